// Package placement decides which tier each new sorted table goes to, after Chen
// and others, "SpanDB" (FAST 2021). Nothing is ever moved: a level changes tier
// as merges rewrite it.
//
// The automatic policy measures how fast each level is written, and the bandwidth
// that each tier gives to tables: bytes over the time for which any were waiting.
// So what the log takes of the speed tier counts against it. Levels go there from
// the top for as long as that leaves it half idle, or relieves a busier capacity
// tier. As it fills, the deepest levels are turned away first.
//
// A [Policy] is safe for concurrent use, and never waits.
package placement
