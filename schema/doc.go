// Package schema is the vocabulary that meterbook's packages share: records,
// quantities, periods and profiles, and the site and tariff files.
package schema
