// Package nanduraft replicates a Nandu table over several machines with
// hashicorp/raft.
//
// [Store] is raft's log store and stable store, and serves any state machine.
// [Machine] is a state machine whose state is one table, of any size. [Node] puts
// both in one database under a running raft.Raft; the example folder starts three.
//
// The database must not be opened with NoSync: raft is safe only if a vote or an
// entry that was stored stays stored.
package nanduraft
