package scheduler

import (
	"maps"
	"sync"
	"sync/atomic"

	"github.com/nandudb/nandu/internal/memory"
)

// hosts finds the worker that a thread belongs to. It spans all schedulers in the
// process, since a task of one database may call another.
var hosts struct {
	userTasks memory.Counter // started by Go and not ended
	mu        sync.Mutex
	byThread  atomic.Pointer[map[uint64]*worker] // replaced, never changed
}

// setHost records the worker of the calling thread, or with nil that it has none.
func setHost(w *worker) {
	hosts.mu.Lock()
	defer hosts.mu.Unlock()
	byThread := map[uint64]*worker{}
	if old := hosts.byThread.Load(); old != nil {
		maps.Copy(byThread, *old)
	}
	if byThread[threadID()] = w; w == nil {
		delete(byThread, threadID())
	}
	hosts.byThread.Store(&byThread)
}

// hostTask returns the task that the caller runs in, by whichever entry it came, or nil.
func (w *Waiter) hostTask() *task {
	if w.worker != nil || hosts.userTasks.Load() == 0 {
		return w.task
	}
	if worker := (*hosts.byThread.Load())[threadID()]; worker != nil {
		return worker.current
	}
	return nil
}

// InTask reports whether the caller is a task of the Waiter's own scheduler.
func (w *Waiter) InTask() bool {
	t := w.hostTask()
	return t != nil && t.waiter.sched == w.sched
}
