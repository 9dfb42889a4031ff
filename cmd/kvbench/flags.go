package main

import (
	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/internal/bench"
	"github.com/nandudb/nandu/internal/cli"
	"github.com/nandudb/nandu/internal/units"
)

func addClientFlags(flags *pflag.FlagSet, tasks *bool, concurrency *int) {
	bench.RegisterMode(flags, tasks)
	addConcurrencyFlag(flags, concurrency, 256)
}

func addConcurrencyFlag(flags *pflag.FlagSet, concurrency *int, byDefault int) {
	*concurrency = byDefault
	flags.Var((*units.Int)(concurrency), "concurrency", "number of clients")
}

func addLoadOrderFlag(flags *pflag.FlagSet, shuffled *bool) {
	orders := []cli.Named[bool]{{Name: "sorted", Value: false}, {Name: "random", Value: true}}
	flags.Var(cli.Choice(shuffled, orders), "load-order", "sorted, by Table.Load; or random, by commits, which leaves the shape that use would")
}
