//go:build linux

package endurance

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"meterbook/collector/simulator"
	"meterbook/schema"
)

var transports = []schema.Transport{schema.RTU, schema.ASCII, schema.TCP, schema.RTUOverTCP}

const shortTimeout = 25 * time.Millisecond

// tally counts across parallel tests.
type tally struct {
	mutex  sync.Mutex
	counts map[string]int
}

func (y *tally) add(what string, count int) int {
	y.mutex.Lock()
	defer y.mutex.Unlock()
	if y.counts == nil {
		y.counts = map[string]int{}
	}
	y.counts[what] += count
	return y.counts[what]
}

func (y *tally) of(what string) int { return y.add(what, 0) }

// faultySite has a line on which one request in ten meets a fault. With an odd seed the adapter echoes all others.
func (p *plant) faultySite(transport schema.Transport, seed uint64, seen *tally) *site {
	// Each meter has its own dice, so that its faults do not depend on how the turns fall.
	dice, kinds := map[byte]*rand.Rand{}, simulator.FaultKinds()
	for _, m := range p.meters {
		dice[m.Unit] = rand.New(rand.NewPCG(seed, uint64(m.Unit)))
	}
	choose := func(r simulator.Request) simulator.Fault {
		seen.add("requests", 1)
		switch random := dice[r.Unit]; {
		case random == nil:
		case random.IntN(10) == 0:
			fault := kinds[random.IntN(len(kinds))]
			seen.add("faults", 1)
			seen.add(fmt.Sprint(transport, " ", fault), 1)
			seen.add(fmt.Sprint(transport, " ", p.modelAt(r.Unit)), 1)
			return fault
		case seed%2 == 1:
			return "echo"
		}
		return ""
	}
	s := p.newSite(simulator.LineOptions{Transport: transport, Seed: seed, Faults: simulator.Faults{Choose: choose, LateBy: shortTimeout * 3 / 2}})
	s.timeout = shortTimeout
	s.configure()
	return s
}

// serveOnePass stops a server after its first collection.
func (s *site) serveOnePass() *process {
	s.t.Helper()
	server := s.serve()
	server.awaitLog(" added=", len(s.meters))
	return server.interrupt().expect(0)
}

// TestAFaultyLineEndsWithTheArchiveOfACleanOne has all five models on one line, so that late replies also fall into others' turns.
func TestAFaultyLineEndsWithTheArchiveOfACleanOne(t *testing.T) {
	startsPrograms(t)
	var seen tally
	seeds := uint64(share(1, 10))
	t.Run("on", func(t *testing.T) {
		for i, transport := range transports {
			for n := range seeds {
				seed := 101*uint64(i) + n
				t.Run(fmt.Sprint(transport, "/", seed), func(t *testing.T) {
					t.Parallel()
					p := newPlant(t, autumn, 36*time.Hour, seed)
					calm, s := p.cleanSite(), p.faultySite(transport, seed, &seen)
					// A stalled host can exhaust a request's attempts. The next pass then has to make up for it.
					makeUp := func(pass *process) {
						calm.run("collect")
						if strings.Contains(pass.log.String(), "missed") {
							t.Log(pass)
							seen.add("repeated", 1)
							s.run("collect")
						}
					}
					makeUp(s.start("collect").expect(0, 3))
					s.start("check").expect(0, 3)
					p.wait(7 * time.Hour)
					makeUp(s.start("collect").expect(0, 3))
					p.wait(11 * time.Hour)
					makeUp(s.serveOnePass())
					seen.add("lines", s.wantArchiveOf(calm))
				})
			}
		}
	})
	for _, transport := range transports {
		for model := range harmless {
			if seen.of(fmt.Sprint(transport, " ", model)) == 0 {
				t.Errorf("no fault met the %s on %s", model, transport)
			}
		}
		for _, fault := range simulator.FaultKinds() {
			if seen.of(fmt.Sprint(transport, " ", fault)) == 0 {
				t.Errorf("no request on %s met the fault %q", transport, fault)
			}
		}
	}
	t.Logf("FIGURE: %d lines, %d requests, %d faults, %d of %d passes repeated; %d records and intervals equal",
		int(seeds)*len(transports), seen.of("requests"), seen.of("faults"), seen.of("repeated"), 3*int(seeds)*len(transports), seen.of("lines"))
}

// TestAnAdapterUnpluggedForTheNight is away for longer than a pass waits for it.
func TestAnAdapterUnpluggedForTheNight(t *testing.T) {
	onlyInTheLongRun(t)
	startsPrograms(t)
	p := newPlant(t, autumn, 3*day, 1)
	var requests atomic.Int64
	adapter := simulator.LineOptions{
		Transport: schema.RTU, Listen: filepath.Join(t.TempDir(), "adapter"), Baud: 115200,
		Observe: func(simulator.Request) { requests.Add(1) },
	}
	calm, s := p.cleanSite(), p.newSite(adapter)
	pass := s.start("collect")
	await(t, "the download", func() bool { return requests.Load() > 120 || !pass.running() })
	s.line.Close()
	wantText(t, pass.expect(3).log.String(), "check that the adapter is plugged in")
	wantText(t, s.start("status").expect(3).out.String(), "ATTENTION")

	adapter.Baud = 0
	p.startLine(adapter)
	calm.run("collect")
	s.run("collect")
	s.wantArchiveOf(calm)
}

func TestADeadMeterCostsItsLineFourTimeouts(t *testing.T) {
	startsPrograms(t)
	p := newPlant(t, autumn, day, 1)
	dead := p.meters[1]
	var asked atomic.Int64
	var mended atomic.Bool
	calm, s := p.cleanSite(), p.newSite(simulator.LineOptions{Transport: schema.RTU, Faults: simulator.Faults{Choose: func(r simulator.Request) simulator.Fault {
		if r.Unit != dead.Unit || mended.Load() {
			return ""
		}
		asked.Add(1)
		return "unheard"
	}}})
	s.timeout = 200 * time.Millisecond
	s.configure()
	wantText(t, s.fail(3, "collect"), "no reply in 200ms", "missed "+dead.Name+"; the rest is stored")
	if asked.Load() != 4 {
		t.Errorf("it was asked %d times", asked.Load())
	}
	mended.Store(true)
	calm.run("collect")
	s.run("collect", "--meter", dead.Name)
	s.wantArchiveOf(calm)
}
