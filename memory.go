package rbf

import (
	"fmt"
	"math"
)

// defaultMaxMemory is 4 GiB where int has 64 bits and 1 GiB where it has 32.
const defaultMaxMemory int64 = 1 << (30 + 2*(math.MaxInt>>62))

// afford returns ErrTooLarge if the work described needs more than MaxMemory.
// Sizes are floats until they have passed here, so that they cannot overflow.
func (s *settings) afford(bytes float64, what string) error {
	limit := min(float64(s.MaxMemory), math.MaxInt/2, 1<<44)
	if bytes <= limit {
		return nil
	}
	return errorf(ErrTooLarge, "%s needs about %s, and MaxMemory allows %s: lower N, T, Oversampling or the dimension, or raise MaxMemory",
		what, formatBytes(bytes), formatBytes(limit))
}

func formatBytes(n float64) string {
	if n < 1<<30 {
		return fmt.Sprintf("%.3g MiB", n/(1<<20))
	}
	return fmt.Sprintf("%.3g GiB", n/(1<<30))
}

// sampleBytes is the memory for one sample and its share of the check points:
// coordinates, value, weight, span and misfit.
func (s *settings) sampleBytes() float64 { return float64(12*s.dim + 44) }

// leastMemory estimates the bytes that a fit on l needs, before any center is
// placed. It errs on the low side; the solver checks again with the true profile.
func (s *settings) leastMemory(at site, l *lattice) float64 {
	d, across := float64(s.dim), 2*float64(l.n)+1
	cells := math.Pow(across, d)
	if l.cells.hex {
		cells /= rowPitch
	}
	centers, samples := cells, float64(len(at.points))/d
	if s.dim > 1 && !at.tensor {
		share := 0.0 // of the bounding box that the centers cover
		if at.region != nil && cells < math.MaxInt32 {
			share = filledShare(at.region)
		}
		centers = max(across/l.t, share*cells/math.Pow(l.t, d))
	}
	if at.region != nil {
		samples = s.Oversampling * centers
	}
	bytes := 12*cells + s.sampleBytes()*samples
	if at.tensor {
		bytes += 24*cells + 64*across*math.Pow(max(samples, cells), 1/d)
	} else {
		// A row spans the centers within reach along the last axis. Where
		// there are no samples R has only its diagonal tiles.
		band := min(1, 2*l.reach(0)*l.t/across) * centers
		if s.dim == 1 {
			band /= l.t
		}
		bytes += centers * (8*d + 80 + 8*band*(1-band/centers/2))
	}
	if max(cells, samples) > math.MaxInt32 { // they are numbered by int32
		return max(bytes, float64(s.MaxMemory)*2)
	}
	return bytes
}

// filledShare estimates the share of its bounding box that r fills.
func filledShare(r region) float64 {
	const tries = 256
	sequence, hits := newSequence(r.bounds(), 0), 0.0
	for range tries {
		if r.contains(sequence.next()) {
			hits++
		}
	}
	return hits / tries
}
