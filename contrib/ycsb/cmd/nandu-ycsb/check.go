package main

import (
	"fmt"
	"strconv"

	"github.com/magiconair/properties"
	"github.com/pingcap/go-ycsb/pkg/prop"
)

// The properties of the client and its core workload that are numbers.
var (
	wholeNumbers = []string{
		prop.RecordCount, prop.OperationCount, prop.InsertCount, prop.InsertStart, prop.ThreadCount, prop.Target,
		prop.BatchSize, prop.FieldCount, prop.FieldLength, prop.MinScanLength, prop.MaxScanLength, prop.ZeroPadding,
		prop.WarmUpTime, prop.LogInterval, prop.InsertionRetryLimit, prop.InsertionRetryInterval,
	}
	fractions = []string{
		prop.ReadProportion, prop.UpdateProportion, prop.InsertProportion, prop.ScanProportion, prop.ReadModifyWriteProportion,
		prop.HotspotDataFraction, prop.HotspotOpnFraction, prop.ExponentialFrac, prop.ExponentialPercentile,
	}
)

// check refuses what the client would not: it takes its default for a number that
// it cannot read, and ends the process, with the database open, if a thread has no work.
func check(p *properties.Properties, command string) error {
	for _, name := range wholeNumbers {
		if _, err := strconv.ParseInt(p.GetString(name, "0"), 10, 64); err != nil {
			return fmt.Errorf("%s=%s: it must be a whole number, in digits alone", name, p.MustGet(name))
		}
	}
	for _, name := range fractions {
		if _, err := strconv.ParseFloat(p.GetString(name, "0"), 64); err != nil {
			return fmt.Errorf("%s=%s: it must be a number such as 0.5", name, p.MustGet(name))
		}
	}
	work := prop.OperationCount
	if command == "load" {
		work = prop.RecordCount
		if _, given := p.Get(prop.InsertCount); given {
			work = prop.InsertCount
		}
	}
	switch threads := p.GetInt64(prop.ThreadCount, 1); {
	case threads < 1:
		return fmt.Errorf("%s must be at least 1, not %d", prop.ThreadCount, threads)
	case p.GetInt64(work, 0) < threads:
		return fmt.Errorf("%s needs %s, of at least %d: one for each thread", command, work, threads)
	}
	return nil
}
