package main

import "meterbook/schema"

// periodFlags are the PERIOD of the commands that read a stretch of time.
type periodFlags struct {
	Month string `group:"period" help:"A month, such as 2026-11." placeholder:"YYYY-MM"`
	Year  string `group:"period" help:"A year, such as 2026." placeholder:"YYYY"`
	From  string `group:"period" help:"The first day, in the site's zone." placeholder:"YYYY-MM-DD"`
	To    string `group:"period" help:"The last day, which is included." placeholder:"YYYY-MM-DD"`
}

// siteAndPeriod loads the site file too, as days are those of its zone.
func (p periodFlags) siteAndPeriod(c *console) (*schema.Site, schema.Period, error) {
	site, err := c.site()
	if err != nil {
		return nil, schema.Period{}, err
	}
	period, err := schema.ParsePeriod(p.Month, p.Year, p.From, p.To, site.Zone, c.now())
	return site, period, err
}
