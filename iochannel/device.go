package iochannel

// A Device is an array of bytes on which requests act. Its methods block, and
// are safe for concurrent use. Kernel backends reach a [*File] without calling
// them; any other Device needs the [Portable] backend.
type Device interface {
	// Name identifies the device in errors.
	Name() string
	// Transfer makes one attempt at a Read, Write or WriteSync of bufs at
	// offset. It may move fewer bytes than asked, without an error; zero
	// bytes read means the end of the device.
	Transfer(op Op, bufs [][]byte, offset int64) (int, error)
	// Sync makes finished writes and size changes durable.
	Sync() error
	// Size returns the length in bytes.
	Size() (int64, error)
	// Resizable is false for a block device.
	Resizable() bool
	// Resize sets the length, and reserves disk space for any growth.
	Resize(bytes int64) error
	Close() error
}
