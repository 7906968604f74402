// Command readprofile is the baseline of the bills: it reads each meter's profile and does nothing with it.
//
// Usage: readprofile SITE-FILE FROM TO, in seconds since 1970. It prints the number of intervals.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"
	"time"
	_ "time/tzdata"

	"meterbook/archive"
	"meterbook/schema"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: readprofile SITE-FILE FROM TO")
	}
	var from, to int64
	if _, err := fmt.Sscan(strings.Join(os.Args[2:], " "), &from, &to); err != nil {
		log.Fatal(err)
	}
	intervals, err := read(os.Args[1], schema.Period{Start: time.Unix(from, 0), End: time.Unix(to, 0)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(intervals)
}

func read(siteFile string, period schema.Period) (intervals int, err error) {
	site, err := schema.LoadSite(siteFile, nil)
	if err != nil {
		return 0, err
	}
	opened, err := archive.Open(site, archive.Options{})
	if err != nil {
		return 0, err
	}
	defer opened.Close()
	for _, meter := range site.Meters {
		profile, err := opened.Profile(context.Background(), meter.Name, period)
		if err != nil {
			return 0, err
		}
		intervals += len(profile.Intervals)
	}
	return intervals, nil
}
