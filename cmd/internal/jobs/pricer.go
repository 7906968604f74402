package jobs

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"runtime/debug"

	"meterbook/export"
	"meterbook/schema"
)

// pricer gives one run of the mirror its bills. It reads each tariff once, so an edit in mid-run waits for the next.
type pricer struct {
	*Runner
	contracts map[string]contract
}

type contract struct {
	tariff *schema.Tariff
	digest string
	err    error
}

func (p pricer) contract(path string) contract {
	if _, read := p.contracts[path]; !read {
		p.contracts[path] = readContract(path)
	}
	return p.contracts[path]
}

func readContract(path string) contract {
	tariff, err := schema.LoadTariff(path)
	if err != nil {
		return contract{err: err}
	}
	text, err := os.ReadFile(path)
	digest := sha256.New()
	digest.Write(text)
	if err == nil {
		// The charges also hold the market prices, which come from another file.
		err = json.NewEncoder(digest).Encode(tariff.Charges)
	}
	// Another release may bill otherwise, or know other holidays.
	if build, ok := debug.ReadBuildInfo(); ok {
		digest.Write([]byte(build.Main.Version))
	}
	return contract{tariff: tariff, digest: fmt.Sprintf("%x", digest.Sum(nil)), err: err}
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
