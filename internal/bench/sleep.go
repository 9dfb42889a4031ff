package bench

import (
	"sync"
	"time"
)

// alarms that the pool drops are closed by their files' finalizers.
var alarms = sync.Pool{New: func() any { return newAlarm() }}

// Sleep is time.Sleep for times well under a millisecond. It may end early.
func Sleep(d time.Duration) {
	if d > 0 {
		a := alarms.Get().(*alarm)
		a.sleep(d)
		alarms.Put(a)
	}
}
