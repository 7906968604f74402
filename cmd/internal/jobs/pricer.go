package jobs

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"time"

	"meterbook/cmd/internal/version"
	"meterbook/export"
	"meterbook/schema"
)

// pricer gives one run of the mirror its bills. It reads each tariff once, so an edit in mid-run waits for the next.
type pricer struct {
	*Runner
	contracts map[string]contract
}

// largestTariff is more bytes than LoadTariff reads.
const largestTariff = 64 << 20

type contract struct {
	tariff *schema.Tariff
	digest string
	err    error
}

func (p pricer) contract(path string) contract {
	if _, read := p.contracts[path]; !read {
		p.contracts[path] = readContract(path, p.Site.Zone)
	}
	return p.contracts[path]
}

func readContract(path string, zone *time.Location) contract {
	// The file is digested first, so that an edit in between shows as a change next time.
	digest := sha256.New()
	if file, err := os.Open(path); err == nil {
		_, _ = io.CopyN(digest, file, largestTariff)
		file.Close()
	}
	tariff, err := schema.LoadTariff(path)
	if err != nil {
		return contract{err: err}
	}
	for _, charge := range tariff.Charges {
		if charge.Spot == nil {
			continue
		}
		slots, err := charge.Spot.Slots(zone)
		if err := cmp.Or(err, binary.Write(digest, binary.LittleEndian, slots)); err != nil {
			return contract{err: err}
		}
	}
	// Another release may bill otherwise, or know other holidays.
	digest.Write([]byte(version.Fingerprint()))
	return contract{tariff: tariff, digest: fmt.Sprintf("%x", digest.Sum(nil))}
}

// Terms implements archive.Tariffs.
func (p pricer) Terms(meter schema.Meter) (string, error) {
	c := p.contract(meter.Tariff)
	return fmt.Sprint(c.digest, meter.EarlierPeaksKW), c.err
}

// Costs implements archive.Tariffs, which asks for it only after Terms has succeeded.
func (p pricer) Costs(ctx context.Context, meter schema.Meter, period schema.Period) ([]schema.Cost, error) {
	return export.Costs(ctx, p.Site, p.Archive, meter, p.contract(meter.Tariff).tariff, period)
}
