package runs

import "github.com/nandudb/nandu/internal/sorted"

// A Policy is a layout. It is given a tree's runs, newest first, by one caller at a time.
type Policy interface {
	// Arrange follows every change. It may add empty runs, drop those that are
	// empty and not busy, and change levels and pivots, all in place.
	Arrange(runs []Run) []Run
	// Pick returns a job that is due and uses no busy run, or nil.
	Pick(runs []Run) *Job
	// Format says how to write the tables of a run.
	Format(runs []Run, index int) Format
	// Backlog says how far merges are behind.
	Backlog(runs []Run) Backlog
	// Loaded returns the level and weight of a table's only run, as a bulk load wrote it.
	Loaded(bytes int64) Run
}

// A Job merges tables into a run.
type Job struct {
	// Upper lists what moves down, newest first. It leaves no older version of its keys above the target.
	Upper  []Input
	Target int // an index into the runs
	// Also lists tables of the target to rewrite although nothing overlaps them.
	Also sorted.Tables
	// Level is what the target's will be, if not zero.
	Level int
}

// An Input is tables of one run.
type Input struct {
	Run    int // an index into the runs
	Tables sorted.Tables
}

// Whole returns the job that merges the runs from one index to another into the last of them.
func Whole(runs []Run, first, last int) *Job {
	job := &Job{Target: last}
	for i := first; i < last; i++ {
		job.Upper = append(job.Upper, Input{i, runs[i].Tables})
	}
	return job
}

// Flushed returns the number of runs at level 0, their size, and whether any is busy.
func Flushed(runs []Run) (n int, bytes int64, busy bool) {
	for ; n < len(runs) && runs[n].Level == 0; n++ {
		bytes, busy = bytes+runs[n].Bytes, busy || runs[n].Busy
	}
	return n, bytes, busy
}

// A Format says how to write tables.
type Format struct {
	TableBytes int64
	// PartBytes is about how much one task merges at a time; if zero, a few tables.
	PartBytes int64
	// Cuts are keys, in order, that no table spans.
	Cuts   [][]byte
	Filter bool
	// Movable says that tables of other runs may be taken in as they are.
	Movable bool
}

// A Backlog is the work that is overdue.
type Backlog struct {
	Bytes int64
	// Pressure is 1 when that is as much as piles up in the ordinary course. Writers are slowed by its cube.
	Pressure float64
	// UpperBytes is the most that a job to come will move down, and so the free space that it needs.
	UpperBytes int64
}
