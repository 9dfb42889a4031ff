package device

import "math"

// Models are the four models of one device.
type Models struct {
	DAM    Fitted[DAM]    `json:"dam"`
	Affine Fitted[Affine] `json:"affine"`
	PDAM   Fitted[PDAM]   `json:"pdam"`
	MQSSD  Fitted[MQSSD]  `json:"mqssd"`
}

// Fitted is one model, for both directions. An error is the mean of
// |predicted - measured| / measured over the samples' throughputs, each predicted
// by a fit from which it was left out.
type Fitted[M Model] struct {
	Read       M       `json:"read"`
	Write      M       `json:"write"`
	ReadError  float64 `json:"read_held_out_error"`
	WriteError float64 `json:"write_held_out_error"`
}

// Fit returns the profile of a device. For reads and for writes, it needs samples
// at two or more concurrencies, each with three or more sizes of request.
func Fit(samples []Sample) (*Profile, error) {
	reads, err := direction(samples, false)
	if err != nil {
		return nil, err
	}
	writes, err := direction(samples, true)
	if err != nil {
		return nil, err
	}
	return &Profile{
		Version: Version,
		Models: Models{
			DAM:    fitBoth(fitDAM, reads, writes),
			Affine: fitBoth(fitAffine, reads, writes),
			PDAM:   fitBoth(fitPDAM, reads, writes),
			MQSSD:  fitBoth(fitMQSSD, reads, writes),
		},
		Samples: append(reads, writes...),
	}, nil
}

func fitBoth[M Model](fit func([]Sample) M, reads, writes []Sample) Fitted[M] {
	return Fitted[M]{fit(reads), fit(writes), heldOutError(fit, reads), heldOutError(fit, writes)}
}

// heldOutError cross-validates. The folds are diagonals of the grid of sizes and
// concurrencies, so that each leaves some of every row and column in the fit.
func heldOutError[M Model](fit func([]Sample) M, samples []Sample) float64 {
	const folds = 4
	var sum float64
	for fold := range folds {
		var kept, heldOut []Sample
		for row, group := range byConcurrency(samples) {
			for column, s := range group {
				if (row+column)%folds == fold {
					heldOut = append(heldOut, s)
				} else {
					kept = append(kept, s)
				}
			}
		}
		model := fit(kept)
		for _, s := range heldOut {
			sum += math.Abs(BytesPerSec(model, float64(s.RequestBytes), s.concurrency())/s.BytesPerSec - 1)
		}
	}
	return sum / float64(len(samples))
}
