package iochannel

import "sync"

// portableThreads bounds the blocking calls that one channel has under way.
const portableThreads = 32

// portable runs requests through the Device's own blocking methods, on helper
// goroutines so that the channel's thread is never held up. Helpers start as
// they are needed.
type portable struct {
	inline  bool
	work    chan *Request
	signal  chan struct{}
	busy    int // requests given to helpers and not yet reaped
	helpers int
	exited  sync.WaitGroup

	mu    sync.Mutex
	ended requestQueue
}

func newPortable(cfg Config) *portable {
	return &portable{inline: cfg.Inline, work: make(chan *Request, cfg.Depth), signal: make(chan struct{}, 1)}
}

func (p *portable) stage(r *Request) {
	p.busy++
	if p.inline {
		p.run(r)
		return
	}
	if p.helpers < min(p.busy, portableThreads) {
		p.helpers++
		p.exited.Go(func() {
			for r := range p.work {
				p.run(r)
			}
		})
	}
	p.work <- r
}

func (p *portable) run(r *Request) {
	_ = r.Run() // the result is in r.Err
	p.mu.Lock()
	p.ended.push(r)
	first := p.ended.len == 1
	p.mu.Unlock()
	if first {
		p.wake()
	}
}

func (p *portable) submit(wait bool) {
	if wait {
		<-p.signal
	}
}

func (p *portable) reap(c *Channel) {
	if p.busy == 0 {
		return
	}
	p.mu.Lock()
	ended := p.ended
	p.ended = requestQueue{}
	p.mu.Unlock()
	for ended.len > 0 {
		p.busy--
		c.ended(ended.pop())
	}
}

func (p *portable) wake() {
	select {
	case p.signal <- struct{}{}:
	default:
	}
}

func (p *portable) register([]byte) error { return nil }

func (p *portable) close() error {
	close(p.work)
	p.exited.Wait()
	return nil
}
