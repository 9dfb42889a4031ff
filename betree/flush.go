package betree

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/nandudb/nandu/internal/runs"
	"github.com/nandudb/nandu/internal/sorted"
)

// Pick flushes the overfull nodes of the lowest level that has any, so that they
// have room for what comes from above, and last of all the root.
func (p *policy) Pick(all []runs.Run) *runs.Job {
	top, _, rootBusy := runs.Flushed(all)
	for i := len(all) - 2; i >= top; i-- {
		if !all[i].Busy && !all[i+1].Busy && p.excess(all, i) > 0 {
			return p.toChildren(all, &runs.Job{Upper: []runs.Input{{Run: i, Tables: p.fullest(all[i])}}, Target: i + 1})
		}
	}
	if top >= p.rootRuns && !rootBusy && !all[top].Busy {
		return p.toChildren(all, runs.Whole(all, 0, top))
	}
	return nil
}

// fullest returns, for each node of a level, as many of its largest buffers as it must be rid of.
func (p *policy) fullest(level runs.Run) (chosen sorted.Tables) {
	for node := range nodes(level.Tables, level.Pivots) {
		excess := node.Bytes() - p.nodeBytes
		if excess <= 0 {
			continue
		}
		buffers := slices.SortedStableFunc(slices.Values(node), func(a, b *sorted.Table) int { return cmp.Compare(b.Bytes, a.Bytes) })
		for ; excess > 0; buffers = buffers[1:] {
			chosen, excess = append(chosen, buffers[0]), excess-buffers[0].Bytes
		}
	}
	slices.SortFunc(chosen, func(a, b *sorted.Table) int { return bytes.Compare(a.First, b.First) })
	return chosen
}

// toChildren completes a job. Messages join a leaf even if they fall beside its
// keys, and a small leaf is merged with its neighbour.
func (p *policy) toChildren(all []runs.Run, job *runs.Job) *runs.Job {
	leaves := all[job.Target].Tables
	if job.Target < len(all)-1 || len(leaves) == 0 {
		return job
	}
	for _, in := range job.Upper {
		for _, buffer := range in.Tables {
			i := min(leaves.From(buffer.First), len(leaves)-1)
			if i > 0 && bytes.Compare(leaves[i].First, buffer.First) > 0 {
				i--
			}
			if leaves[i].Bytes < p.nodeBytes { // a full one is left alone, as ascending keys would have it
				job.Also = append(job.Also, leaves[i])
			}
			if neighbour := max(i-1, 1-2*i); leaves[i].Bytes < p.nodeBytes/4 && neighbour < len(leaves) {
				job.Also = append(job.Also, leaves[neighbour])
			}
		}
	}
	return job
}
