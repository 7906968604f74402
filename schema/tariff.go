package schema

import "meterbook/schema/tariff"

// Tariff is a validated supply contract.
type Tariff = tariff.Tariff
