//go:build linux

package endurance

import (
	"encoding/hex"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"meterbook/collector/simulator"
)

// harmless lists, from the manuals, the function codes and data that change nothing in each model.
var harmless = map[string]*regexp.Regexp{
	// Section 6.5: function 0x14 with one sub-request of reference type 6 reads the archive.
	"dnpt": regexp.MustCompile(`^(03.{8}|140706.{12})$`),
	// Section 4.2: 1 to F000 prepares the download. Its neighbour F002 deletes the recording.
	"ubn40": regexp.MustCompile(`^(0[34].{8}|10f00000020400000001)$`),
	// Section 4: function 0x10 at these five addresses, with four bytes of data, is a query of a log.
	"nd25": regexp.MustCompile(`^(0[34].{8}|1001(ca|cc|ce|d0|d2).{14})$`),
	"7m":   regexp.MustCompile(`^0[34].{8}$`),
	"mic":  regexp.MustCompile(`^03.{8}$`),
}

// registerRead is all that a meter may be sent while it is taken for another model.
var registerRead = regexp.MustCompile(`^0[34].{8}$`)

// isHarmless judges every frame of every test in this package. A unit without a model, such as the broadcast, may get nothing.
func isHarmless(model string, r simulator.Request) bool {
	frame := hex.EncodeToString(append([]byte{r.Function}, r.Data...))
	return model != "" && (harmless[model].MatchString(frame) || registerRead.MatchString(frame))
}

// TestTheObserverNoticesSetup shows that the judge of the other tests can fail.
func TestTheObserverNoticesSetup(t *testing.T) {
	startsPrograms(t)
	p := newPlant(t, autumn, 3*time.Hour, 1)
	neglect(p)
	s := p.cleanSite()
	var written sync.Map
	line, err := simulator.Start(simulator.LineOptions{Observe: func(r simulator.Request) {
		if !isHarmless(p.modelAt(r.Unit), r) {
			written.Store(r.Unit, true)
		}
	}}, p.meters...)
	must(t, err)
	defer line.Close()
	for _, m := range p.meters {
		line.Apply(m.Unit, simulator.Event{ClockStep: -7 * time.Minute})
	}
	s.line = line
	s.configure()
	s.start("setup", "--yes").expect(0, 3)
	for _, m := range p.meters {
		if _, seen := written.Load(m.Unit); !seen {
			t.Errorf("no write to the %s was noticed", m.Model)
		}
	}
}

func neglect(p *plant) {
	for i := range p.meters {
		p.meters[i].LoggingOff = true
	}
}

// TestMetersInNeedOfSetupAreOnlyRead tempts the program with logs that are off, lost clocks and a faulty line.
func TestMetersInNeedOfSetupAreOnlyRead(t *testing.T) {
	startsPrograms(t)
	p := newPlant(t, autumn, 3*time.Hour, 1)
	neglect(p)
	s := p.faultySite("rtu+tcp", 1, &tally{})
	for _, m := range p.meters {
		s.line.Apply(m.Unit, simulator.Event{ClockLost: true})
	}
	wantText(t, s.start("check").expect(3).out.String(), "meterbook setup")
	s.start("collect").expect(0, 3)
	s.start("setup").expect(0, 3)
	s.serveOnePass()
}

// TestAMeterTakenForAnotherModelIsOnlyRead matters as the ND25's query would be a real write to any other meter.
func TestAMeterTakenForAnotherModelIsOnlyRead(t *testing.T) {
	startsPrograms(t)
	p := newPlant(t, autumn, 3*time.Hour, 1)
	s := p.cleanSite()
	for shift := 1; shift < len(p.meters); shift++ {
		s.plant = &plant{t: t, meters: slices.Clone(p.meters)}
		s.unix.Store(autumn.Unix())
		for i := range s.meters {
			s.meters[i].Model = p.meters[(i+shift)%len(p.meters)].Model
		}
		s.configure()
		s.fail(3, "check")
		wantText(t, s.fail(1, "collect"), "no meter could be read")
	}
	if records := s.ask("SELECT count(*) FROM records"); records != "0" {
		t.Errorf("%s records came of it", records)
	}
}
