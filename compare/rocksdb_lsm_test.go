package main

import "testing"

func TestAFillEndsWithRocksDBsLastMerge(t *testing.T) {
	end, err := lastMerge([]byte(`EVENT_LOG_v1 {"time_micros": 10, "job": 1, "event": "flush_finished"}
EVENT_LOG_v1 {"time_micros": 20, "job": 2, "event": "compaction_finished"}
EVENT_LOG_v1 {"time_micros": 30, "job": 3, "event": "table_file_deletion"}
Shutdown complete`))
	if err != nil || end.UnixMicro() != 20 {
		t.Errorf("%v, %v", end.UnixMicro(), err)
	}
	if _, err := lastMerge(nil); err == nil {
		t.Error("an empty log gave a time")
	}
}
