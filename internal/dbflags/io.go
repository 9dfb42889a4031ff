package dbflags

import (
	"github.com/spf13/pflag"

	"github.com/nandudb/nandu/engine"
	"github.com/nandudb/nandu/internal/cli"
)

// Backends names the values of --io. Stats spells one of them io_uring, so that is taken too.
var Backends = []cli.Named[engine.IOBackend]{
	{Name: "auto", Value: engine.IOAuto},
	{Name: "uring", Value: engine.IOUring},
	{Name: "io_uring", Value: engine.IOUring},
	{Name: "aio", Value: engine.IOAIO},
	{Name: "sync", Value: engine.IOSync},
	{Name: "uring-iopoll", Value: engine.IOUringIOPoll},
	{Name: "uring-sqpoll", Value: engine.IOUringSQPoll},
}

// IO adds --io.
func IO(set *pflag.FlagSet, backend *engine.IOBackend) {
	set.Var(cli.Choice(backend, Backends), "io", "I/O backend: auto, uring, aio, sync, uring-iopoll or uring-sqpoll")
}
