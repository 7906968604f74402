package dnptsim

import (
	"time"

	"meterbook/collector/internal/sim"
	"meterbook/schema"
)

type maximum struct {
	value float64
	wall  schema.Wall
}

// monthsMaxima holds P, I, Q and S of the total and of each phase. Powers are in thousands.
type monthsMaxima [4][4]maximum

// demand follows section 4.2.
type demand struct {
	// months starts with the running one.
	months [4]monthsMaxima
	// running is the window so far.
	running sim.Tick
}

func (d *demand) add(tick sim.Tick, window time.Duration) {
	if d.running.Period.IsZero() {
		d.running.Period.Start = tick.Period.Start
	}
	d.running.Period.End = tick.Period.End
	for e, energy := range tick.Energy {
		d.running.Energy[e] += energy
	}
	if tick.Wall.Sub(0)%window != 0 {
		return
	}
	grid := sim.GridOver(d.running.Period, d.running.Energy)
	d.running = sim.Tick{}
	d.offer(0, tick.Wall, [4]float64{grid.KW, grid.Amps[0] + grid.Amps[1] + grid.Amps[2], grid.KVar, grid.KVA})
	for phase, share := range sim.PhaseShares {
		d.offer(1+phase, tick.Wall, [4]float64{grid.KW * share, grid.Amps[phase], grid.KVar * share, grid.KVA * share})
	}
}

// offer stamps a new maximum with its window's last second.
func (d *demand) offer(channel int, end schema.Wall, values [4]float64) {
	for kind, value := range values {
		if highest := &d.months[0][channel][kind]; value > highest.value {
			*highest = maximum{value: value, wall: end - 1}
		}
	}
}

func (d *demand) turnMonth(keepEarlier bool) {
	if keepEarlier {
		copy(d.months[1:], d.months[:])
		d.months[0] = monthsMaxima{}
	} else {
		d.months = [4]monthsMaxima{}
	}
}

func (d *demand) put(bank sim.Bank, totalPerKilo float64) {
	address := uint16(684)
	for _, month := range d.months {
		for channel, maxima := range month {
			unit := perKilo["w"]
			if channel == 0 {
				unit = totalPerKilo
			}
			for kind, highest := range maxima {
				bank.PutFloat(address, highest.value*[...]float64{unit, 1, unit, unit}[kind])
				bank.Put32(address+2, uint32(highest.wall))
				address += 4
			}
		}
	}
}
