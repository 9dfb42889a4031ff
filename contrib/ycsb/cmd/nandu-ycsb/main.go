// Nandu-ycsb is go-ycsb's client and core workload with the Nandu binding. Unlike
// go-ycsb's own command, it links no other database and opens no port.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"github.com/magiconair/properties"
	"github.com/pingcap/go-ycsb/pkg/client"
	"github.com/pingcap/go-ycsb/pkg/measurement"
	"github.com/pingcap/go-ycsb/pkg/prop"
	_ "github.com/pingcap/go-ycsb/pkg/workload" // registers the core workload
	"github.com/pingcap/go-ycsb/pkg/ycsb"

	nanduycsb "github.com/nandudb/nandu/contrib/ycsb"
)

const usage = "usage: nandu-ycsb load|run [-P FILE]... [-p NAME=VALUE]..."

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	p, err := parse(os.Args[1:])
	if errors.Is(err, flag.ErrHelp) {
		fmt.Println(usage)
		return
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "nandu-ycsb: %v\n%s\n", err, usage)
		os.Exit(2)
	}
	if err := run(ctx, p); err != nil {
		fmt.Fprintln(os.Stderr, "nandu-ycsb:", err)
		os.Exit(1)
	}
}

// parse returns the properties of the files, under those given one by one.
func parse(args []string) (*properties.Properties, error) {
	p, single := properties.NewProperties(), map[string]string{}
	flags := flag.NewFlagSet("", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.Func("P", "", func(path string) error {
		file, err := load(path)
		if err == nil {
			p.Merge(file)
		}
		return err
	})
	flags.Func("p", "", func(setting string) error {
		name, value, ok := strings.Cut(setting, "=")
		if single[name] = value; !ok {
			return errors.New("it must be NAME=VALUE")
		}
		return nil
	})
	var command string
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		command, args = args[0], args[1:]
	}
	switch err := flags.Parse(args); {
	case err != nil:
		return nil, err
	case command != "load" && command != "run":
		return nil, errors.New("the first argument must be load or run")
	case flags.NArg() > 0:
		return nil, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	single[prop.Command], single[prop.DoTransactions] = command, strconv.FormatBool(command == "run")
	p.Merge(properties.LoadMap(single))
	return p, check(p, command)
}

// load reads a file without what editors add unseen. The client would take a name
// or a number with that around it for absent, and use its default.
func load(path string) (*properties.Properties, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if strings.ContainsRune(string(raw), 0) {
		return nil, errors.New("it is UTF-16, or not text; save it as UTF-8")
	}
	p, err := properties.LoadString(strings.TrimPrefix(string(raw), "\uFEFF"))
	if err != nil {
		return nil, err
	}
	values := p.Map()
	for name, value := range values {
		values[name] = strings.TrimSpace(value)
	}
	return properties.LoadMap(values), nil
}

func run(ctx context.Context, p *properties.Properties) error {
	// Java's name for it is site.ycsb.workloads.CoreWorkload.
	if name := p.GetString(prop.Workload, "core"); name != "core" && !strings.HasSuffix(name, ".CoreWorkload") {
		return fmt.Errorf("there is no workload %q, only core", name)
	}
	measurement.InitMeasure(p)
	workload, err := ycsb.GetWorkloadCreator("core").Create(p)
	if err != nil {
		return err
	}
	db, err := ycsb.GetDBCreator(nanduycsb.Name).Create(p)
	if err != nil {
		return err
	}
	client.NewClient(p, workload, client.DbWrapper{DB: db}).Run(ctx)
	measurement.Output()
	return errors.Join(workload.Close(), db.Close())
}
