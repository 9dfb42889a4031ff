package device

// PageBytes is the unit in which all models count transfers.
const PageBytes = 4096

// A Model predicts one direction of a device.
type Model interface {
	// Micros returns the device time of one request at a random offset, while
	// concurrency requests like it are in flight.
	Micros(requestBytes, concurrency float64) float64
}

// BytesPerSec returns the throughput that a model predicts. It comes from the sum
// of the times of setup and transfer, which a sum of two throughputs would overstate.
func BytesPerSec(m Model, requestBytes, concurrency float64) float64 {
	return requestBytes / m.Micros(requestBytes, concurrency) * 1e6
}

// DAM is the disk access machine.
type DAM struct {
	PageMicros float64 `json:"page_us"`
}

// Micros implements [Model].
func (m DAM) Micros(requestBytes, _ float64) float64 { return m.PageMicros * requestBytes / PageBytes }

// Affine charges for each request, and for each of its pages.
type Affine struct {
	SetupMicros float64 `json:"setup_us"`
	PageMicros  float64 `json:"page_us"`
	R2          float64 `json:"r2"` // of the regression
}

// Micros implements [Model].
func (m Affine) Micros(requestBytes, _ float64) float64 {
	return m.SetupMicros + m.PageMicros*requestBytes/PageBytes
}

// PDAM is the parallel disk access machine. Each page of a request takes one of
// the slots of a cycle, so a large request fills as many as several small ones.
type PDAM struct {
	Parallelism float64 `json:"parallelism"` // P, the slots of a cycle
	CycleMicros float64 `json:"cycle_us"`
	R2          float64 `json:"r2"` // of the regression
}

// Micros implements [Model].
func (m PDAM) Micros(requestBytes, concurrency float64) float64 {
	pages := requestBytes / PageBytes
	return m.CycleMicros * pages / min(pages*max(concurrency, 1), m.Parallelism)
}

// MQSSD is the multi-queue SSD model. Its paper calls Setup and Page s and β for
// writes, and t and α for reads.
type MQSSD struct {
	Setup Rational `json:"setup_us"`
	Page  Rational `json:"page_us"`
	// Steps are what the functions were fitted to, by rising concurrency.
	Steps []Step `json:"by_concurrency"`
}

// A Step is the affine model at one measured concurrency.
type Step struct {
	Concurrency int `json:"concurrency"`
	Affine
}

// At returns the costs at a concurrency. Outside the measured range they are
// those at its nearer end, since the functions were not fitted there.
func (m MQSSD) At(concurrency float64) Affine {
	k := min(max(concurrency, float64(m.Steps[0].Concurrency)), float64(m.Steps[len(m.Steps)-1].Concurrency))
	return Affine{SetupMicros: m.Setup.At(k), PageMicros: m.Page.At(k)}
}

// Micros implements [Model].
func (m MQSSD) Micros(requestBytes, concurrency float64) float64 {
	return m.At(concurrency).Micros(requestBytes, concurrency)
}
