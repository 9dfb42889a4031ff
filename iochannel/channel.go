package iochannel

import (
	"errors"
	"fmt"
)

// Backend names a way to reach the kernel.
type Backend int

const (
	Auto     Backend = iota // the first of Uring, AIO and Portable that works
	Uring                   // io_uring
	AIO                     // Linux AIO
	Portable                // pread and pwrite, on helper goroutines
)

func (b Backend) String() string {
	if b < Auto || b > Portable {
		return fmt.Sprintf("Backend(%d)", int(b))
	}
	return [...]string{"auto", "io_uring", "aio", "sync"}[b]
}

// Config describes a channel.
type Config struct {
	Backend Backend
	// Devices lists every device that requests will name.
	Devices []Device
	// Depth is the most requests in flight; 256 if zero.
	Depth int
	// PollCompletions asks io_uring to poll the device in place of waiting for
	// interrupts (IOPOLL). It needs direct I/O and polled NVMe queues, and is
	// tried with a real read: Open fails if that does.
	PollCompletions bool
	// PollSubmissions gives io_uring a kernel thread that picks up requests
	// without a system call (SQPOLL).
	PollSubmissions bool
	// Roaming frees the channel's goroutine from being locked to a thread. Wait
	// then parks it like any other. It does not go with either kind of polling.
	Roaming bool
	// Inline makes the Portable backend carry out requests during Submit, on
	// the channel's own thread. It suits devices that are memory.
	Inline bool
}

// A driver is what differs between backends.
type driver interface {
	// stage hands over what remains of r. At most Depth requests are staged or in flight.
	stage(r *Request)
	// submit starts the staged requests. With wait, it then sleeps until
	// one completes or wake is called; it may return early.
	submit(wait bool)
	// reap reports each attempt that has ended to c.attempted.
	reap(c *Channel)
	wake()
	register(memory []byte) error
	close() error
}

// A Channel is a queue of requests to a set of devices. Unless it is roaming, its
// goroutine must be locked to its thread from Open to Close, since the kernel ties
// the ring to that thread. Only Wake may be called from elsewhere.
type Channel struct {
	driver   driver
	backend  Backend
	skipped  error
	depth    int
	queued   requestQueue // pushed, and not yet with the driver
	inFlight int
	finished int
}

// Open makes a channel.
func Open(cfg Config) (*Channel, error) {
	if cfg.Depth == 0 {
		cfg.Depth = 256
	}
	if cfg.Depth < 1 || cfg.Depth > 16384 {
		return nil, fmt.Errorf("I/O depth %d is not between 1 and 16384", cfg.Depth)
	}
	candidates := []Backend{cfg.Backend}
	if cfg.PollCompletions || cfg.PollSubmissions {
		if cfg.Backend != Auto && cfg.Backend != Uring {
			return nil, fmt.Errorf("polling needs io_uring, not the %v backend", cfg.Backend)
		}
		if cfg.Roaming {
			return nil, errors.New("a roaming channel cannot poll")
		}
		candidates[0] = Uring
	} else if cfg.Backend == Auto {
		candidates = []Backend{Uring, AIO, Portable}
	}
	var skipped error
	for _, backend := range candidates {
		d, err := openDriver(backend, cfg)
		if err == nil {
			return &Channel{driver: d, backend: backend, skipped: skipped, depth: cfg.Depth}, nil
		}
		skipped = errors.Join(skipped, fmt.Errorf("I/O backend %v is not available: %w", backend, err))
	}
	return nil, skipped
}

func openDriver(backend Backend, cfg Config) (driver, error) {
	switch backend {
	case Portable:
		return newPortable(cfg), nil
	case Uring, AIO:
		return openKernelDriver(backend, cfg)
	}
	return nil, errors.New("there is no such backend")
}

// Backend returns the backend in use, never Auto.
func (c *Channel) Backend() Backend { return c.backend }

// Skipped says why Auto passed over the backends that it prefers, or is nil.
func (c *Channel) Skipped() error { return c.skipped }

// Register pins memory so that transfers within it cost less. It makes all of
// it resident. If it fails, the channel goes on without. Call it at most once.
func (c *Channel) Register(memory []byte) error { return c.driver.register(memory) }

// Push queues a request for the next Submit or Wait.
func (c *Channel) Push(r *Request) {
	r.begin()
	c.queued.push(r)
}

// Queued returns the number of requests pushed and not yet submitted.
func (c *Channel) Queued() int { return c.queued.len }

// Pending returns the number of requests pushed and not yet done.
func (c *Channel) Pending() int { return c.queued.len + c.inFlight }

// Submit starts as many queued requests as the depth allows.
func (c *Channel) Submit() {
	c.stage()
	c.driver.submit(false)
}

// Wait submits, and sleeps until there is something to poll or Wake is called.
// It may return early. In particular, a locked thread leaves the kernel after about
// a millisecond: there it keeps its Go processor from other goroutines for
// up to 20. Poll before the next Wait: a completion ends only one.
func (c *Channel) Wait() {
	c.stage()
	c.driver.submit(true)
}

// Wake ends the current Wait, or else the next. Any goroutine may call it, until Close.
func (c *Channel) Wake() { c.driver.wake() }

// Poll calls Done for each request that has ended, and returns their number.
// It does not block.
func (c *Channel) Poll() int {
	c.finished = 0
	c.driver.reap(c)
	return c.finished
}

// Close finishes all pending requests, after which the kernel no longer touches
// their memory, and frees the channel.
func (c *Channel) Close() error {
	for c.Poll(); c.Pending() > 0; c.Poll() {
		c.Wait()
	}
	return c.driver.close()
}

func (c *Channel) stage() {
	for c.queued.len > 0 && c.inFlight < c.depth {
		c.inFlight++
		c.driver.stage(c.queued.pop())
	}
}

// attempted takes the result of one attempt at r, and requeues what is left.
func (c *Channel) attempted(r *Request, n int, err error) {
	if r.advance(n, err) {
		c.ended(r)
		return
	}
	c.inFlight--
	c.queued.push(r)
}

func (c *Channel) ended(r *Request) {
	c.inFlight--
	c.finished++
	r.Done(r)
}
