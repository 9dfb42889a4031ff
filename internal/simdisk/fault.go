package simdisk

import (
	"errors"
	"fmt"
)

var (
	// ErrPowerCut is the error of every operation from a power cut on.
	ErrPowerCut = errors.New("simulated power cut")
	// ErrInjected is the error of an operation that was told to [Fail].
	ErrInjected = errors.New("simulated I/O error")
)

// Kind says what an operation does.
type Kind uint8

// The kinds of operation.
const (
	Read Kind = iota
	Write
	WriteSync
	Sync
	Resize
)

func (k Kind) String() string {
	return [...]string{"read", "write", "synced write", "sync", "resize"}[k]
}

// An Op is an operation that is about to be carried out.
type Op struct {
	Kind   Kind
	Member string
	Offset int64 // for Resize, the new size
	Bytes  int
}

// Writes reports whether the operation is a write, synced or not.
func (op Op) Writes() bool { return op.Kind == Write || op.Kind == WriteSync }

func (op Op) String() string {
	return fmt.Sprintf("%v of %d bytes at offset %d of %s", op.Kind, op.Bytes, op.Offset, op.Member)
}

// A Fault is what goes wrong with an operation. One that makes no sense for its kind is None.
type Fault uint8

const (
	// None lets the operation succeed.
	None Fault = iota
	// PowerCut cuts the power while the operation is under way.
	PowerCut
	// Fail returns ErrInjected. Of a write, any number of leading sectors is stored.
	// After a sync, some of the writes that it was for never become durable.
	Fail
	// Short moves only some leading sectors of a transfer, and at least one.
	Short
	// Lose reports success for a write, and stores nothing.
	Lose
	// Misdirect reports success for a write, and stores it in another 4 KiB-aligned place.
	Misdirect
	// SkipSync reports success for a sync or a synced write, and makes nothing durable.
	SkipSync
)
