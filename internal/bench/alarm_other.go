//go:build !linux

package bench

import "time"

// An alarm sleeps as accurately as the runtime does.
type alarm struct{}

func newAlarm() *alarm { return &alarm{} }

func (*alarm) sleep(d time.Duration) { time.Sleep(d) }

func (*alarm) close() {}
