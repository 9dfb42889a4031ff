package runs

// RetryNow does at once what a commit does some time after a flush or a merge has failed.
func (t *Tree) RetryNow() {
	t.failure.Store(nil)
	t.wake(t.flusher)
	t.wake(t.tender)
}
