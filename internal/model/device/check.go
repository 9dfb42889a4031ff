package device

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// check names the first parameter that is missing or impossible.
func (m Models) check() error {
	return cmp.Or(
		checkBoth("dam", m.DAM, DAM.check),
		checkBoth("affine", m.Affine, Affine.check),
		checkBoth("pdam", m.PDAM, PDAM.check),
		checkBoth("mqssd", m.MQSSD, MQSSD.check),
	)
}

func checkBoth[M Model](name string, f Fitted[M], check func(M) error) error {
	return within("models."+name, cmp.Or(within("read", check(f.Read)), within("write", check(f.Write))))
}

// within prefixes an error, which starts with a field's name, with the path to it.
func within(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s.%w", path, err)
}

func (m DAM) check() error { return checkMicros("page_us", m.PageMicros) }

func (m Affine) check() error {
	return cmp.Or(checkMicros("setup_us", m.SetupMicros), checkMicros("page_us", m.PageMicros))
}

func (m PDAM) check() error {
	if m.Parallelism < 1 {
		return fmt.Errorf("parallelism must be given and at least 1, not %v", m.Parallelism)
	}
	return checkMicros("cycle_us", m.CycleMicros)
}

func (m MQSSD) check() error {
	if err := cmp.Or(within("setup_us", m.Setup.check()), within("page_us", m.Page.check())); err != nil {
		return err
	}
	if len(m.Steps) == 0 {
		return errors.New("by_concurrency must list the concurrencies that were measured")
	}
	last := 0
	for i, step := range m.Steps {
		if step.Concurrency <= last {
			return fmt.Errorf("by_concurrency[%d].concurrency must be above %d, not %d", i, last, step.Concurrency)
		}
		last = step.Concurrency
		if err := cmp.Or(within(fmt.Sprintf("by_concurrency[%d]", i), step.check()), m.At(float64(last)).check()); err != nil {
			return err
		}
	}
	return nil
}

func (r Rational) check() error {
	return cmp.Or(checkPolynomial("numerator", r.Numerator), checkPolynomial("denominator", r.Denominator))
}

func checkPolynomial(field string, coefficients []float64) error {
	for i, c := range coefficients {
		if c < 0 {
			return fmt.Errorf("%s[%d] must not be negative, as %v is", field, i, c)
		}
	}
	if !positive(polynomial(coefficients, 1)) {
		return fmt.Errorf("%s must have a positive coefficient", field)
	}
	return nil
}

// checkMicros has bounds far from any device's, within which no prediction overflows.
func checkMicros(field string, micros float64) error {
	if !(micros >= 1e-12 && micros <= 1e12) {
		return fmt.Errorf("%s must be given and between 1e-12 and 1e12, not %v", field, micros)
	}
	return nil
}

func positive(x float64) bool { return x > 0 && !math.IsInf(x, 0) }
