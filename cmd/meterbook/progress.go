package main

import (
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"

	"meterbook/collector"
	"meterbook/schema"
)

// maxBars fits a small terminal. Further downloads get a bar as others end.
const maxBars = 16

// progress draws a bar for each log that is being downloaded. Off a terminal it does nothing.
type progress struct {
	mutex   sync.Mutex
	display *mpb.Progress
	bars    map[download]*mpb.Bar
}

type download struct {
	meter string
	log   schema.Log
}

func newProgress(out io.Writer) *progress {
	if file, is := out.(*os.File); !is || !term.IsTerminal(int(file.Fd())) || os.Getenv("TERM") == "dumb" {
		return &progress{}
	}
	return &progress{display: mpb.New(mpb.WithOutput(out), mpb.WithWidth(30)), bars: map[download]*mpb.Bar{}}
}

func (p *progress) update(news collector.Progress) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	key := download{news.Meter, news.Log}
	bar, finished := p.bars[key], news.Done >= news.Total
	if p.display == nil || bar == nil && (finished || len(p.bars) >= maxBars) {
		return
	}
	if finished {
		bar.Abort(true)
		delete(p.bars, key)
		return
	}
	if bar == nil {
		// With a total of 0 a bar never ends by itself, and its total may change.
		bar = p.display.AddBar(0,
			mpb.PrependDecorators(decor.Name(fmt.Sprintf("%s %s", news.Meter, news.Log), decor.WCSyncSpaceR)),
			mpb.AppendDecorators(decor.CountersNoUnit("%d/%d", decor.WCSyncSpace), decor.AverageETA(decor.ET_STYLE_GO, decor.WCSyncSpace)))
		p.bars[key] = bar
	}
	bar.SetTotal(int64(news.Total), false)
	bar.SetCurrent(int64(news.Done))
}

// stop removes the bars, so that results can be printed. It may be called again.
func (p *progress) stop() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.display == nil {
		return
	}
	for _, bar := range p.bars {
		bar.Abort(true)
	}
	p.display.Wait()
	p.display = nil
}
