package rbf

import (
	"fmt"
	"math"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/space"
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
	return errs.Errorf(ErrTooLarge, "%s needs about %s, and MaxMemory allows %s: lower N, T, Oversampling or the dimension, or raise MaxMemory",
		what, formatBytes(bytes), formatBytes(limit))
}

func formatBytes(n float64) string {
	if n < 1<<30 {
		return fmt.Sprintf("%.3g MiB", n/(1<<20))
	}
	return fmt.Sprintf("%.3g GiB", n/(1<<30))
}

// sampleBytes is the memory for one sample and its share of the check points:
// coordinates, value, columns and misfit, and for a PDE its operator and test sides.
func (s *settings) sampleBytes(pde bool) float64 {
	if pde {
		return float64(12*s.dim + 12*field.JetSize(s.dim, 2) + 140)
	}
	return float64(12*s.dim + 36)
}

// flopsPerByte ties the dearest fit that a search will try to MaxMemory: by
// default 2e13 operations, a few minutes on two cores.
const flopsPerByte = 5000

// affordLattice estimates what a fit on l needs. Before the centers are placed
// it errs on the low side, and the QR checks again with its true profile.
func (s *settings) affordLattice(at site, l *lattice) error {
	d, across := float64(s.dim), 2*float64(l.n)+1
	cells := math.Pow(across, d)
	if l.grid.Hex {
		cells /= rowPitch
	}
	centers, samples := cells, float64(len(at.points))/d
	if l.cell != nil {
		centers = float64(l.count)
	} else if s.dim > 1 && !at.tensor {
		share := 0.0 // of the bounding box that the centers cover
		if at.region != nil && cells < math.MaxInt32 {
			share = filledShare(at.region)
		}
		centers = max(across/l.t, share*cells/math.Pow(l.t, d))
	}
	if at.region != nil {
		samples = s.Oversampling * centers
	}
	bytes, flops := 12*cells+s.sampleBytes(at.pde)*samples, 0.0
	switch {
	case at.tensor:
		perAxis := math.Pow(max(samples, cells), 1/d)
		bytes, flops = 24*samples+16*cells+80*across*perAxis, 16*across*across*perAxis
	case s.tiled(at, centers):
		tiles := centers * rowPitch / (tileCore * tileCore)
		held := float64(workerCount(s.Workers))
		if at.keep {
			held = tiles
		}
		tileBytes, tileFlops := s.tileCost()
		bytes, flops = bytes+held*tileBytes+350*centers, tiles*tileFlops
	default:
		// A row spans the centers within reach along the last axis. Where
		// there are no samples R has only its diagonal tiles.
		band := min(1, 2*l.Reach(0)*l.t/across) * centers
		if s.dim == 1 {
			band /= l.t
		}
		flops = 2 * samples * band * band
		band *= 1 - band/centers/2 // R is triangular
		bytes += centers * (8*d + 80 + 8*band)
		if at.keep {
			bytes += 8 * samples * band
		}
	}
	if err := s.afford(bytes, s.describe(l.n)); err != nil {
		return err
	}
	if max(cells, samples) > math.MaxInt32 {
		return errs.Errorf(ErrTooLarge, "%s needs %.3g lattice points or samples, and the limit is 2³¹: lower N or Oversampling", s.describe(l.n), max(cells, samples))
	}
	if s.searching() && flops > flopsPerByte*float64(max(s.MaxMemory, defaultMaxMemory)) {
		return errs.Errorf(ErrTooLarge, "%s needs %.2g operations, too many for a search: set N, or raise MaxMemory", s.describe(l.n), flops)
	}
	return nil
}

// filledShare estimates the share of its bounding box that r fills.
func filledShare(r *geom.Region) float64 {
	const tries = 256
	sequence, hits := space.NewSequence(r.Bounds(), 0), 0.0
	for range tries {
		if r.Contains(sequence.Next()) {
			hits++
		}
	}
	return hits / tries
}
