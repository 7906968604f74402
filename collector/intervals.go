package collector

import "meterbook/collector/internal/importer"

// ImportOptions supplies what an interval file does not tell. Its zero value leaves all to the file, in UTC.
type ImportOptions = importer.Options

// IntervalFile is a utility's file as records, with an account of how it was read.
type IntervalFile = importer.File

// ReadIntervals reads a utility's CSV or xlsx file of intervals. A bad row, and anything
// that neither the file nor the options tell, is a *schema.InputError.
func ReadIntervals(path string, options ImportOptions) (*IntervalFile, error) {
	return importer.Read(path, options)
}
