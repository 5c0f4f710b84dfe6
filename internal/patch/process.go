package patch

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/chol"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/vec"
)

// The most rows of a Process. They bound the memory and time that a saved model
// can make StdDev take.
const (
	MaxRows      = 2400 // in the one patch that spans all the readings
	MaxLocalRows = 800  // in any other
)

// A Process is the Gaussian process behind a patch: an unknown constant plus a
// signal of covariance Amplitude·K, where K is the mixture, seen at some rows
// with noise of variance Amplitude·Nugget.
type Process struct {
	Mixture Mixture
	Metric
	Amplitude float64
	Rows      int
	Points    []float64 // sheared; by axis, then by row, and padded as by vec.Pad
	Nugget    []float64 // for each row, or one for all
}

// Distances sets r2 to the squared scaled distances from row i to the last
// len(r2) rows, padding included.
func (p *Process) Distances(r2 []float64, i int) {
	size := vec.Pad(p.Rows)
	clear(r2)
	for j, eps := range p.Eps {
		z := p.Points[j*size:][:size]
		vec.AddSquares(r2, z[size-len(r2):], z[i], eps)
	}
}

// distancesFrom returns the squared scaled distances from x to the rows, padding included.
func (p *Process) distancesFrom(x []float64, w *field.Scratch) []float64 {
	r2 := w.Take(vec.Pad(p.Rows))
	for j, z := range p.Apply(w.Take(len(x)), x) {
		vec.AddSquares(r2, p.Points[j*len(r2):], z, p.Eps[j])
	}
	return r2
}

// Factor sets the upper triangle of r to the Cholesky factor of K + Nugget,
// which it pads with the identity. It reports whether there is one.
func (p *Process) Factor(ctx context.Context, r []float64) bool {
	n, size := p.Rows, vec.Pad(p.Rows)
	r2, tmp := make([]float64, size), make([]float64, 2*size)
	// A constant in K changes no result, and keeps slow subnormals out of the factor.
	constant := slices.Repeat([]float64{0x1p-60}, size)
	for i := range size {
		from := i &^ 7
		row := r[i*size+from : (i+1)*size]
		if i == from && ctx.Err() != nil {
			return false
		}
		if i >= n {
			clear(row)
			row[i-from] = 1
			continue
		}
		copy(row, constant)
		p.Distances(r2[from:], i)
		p.Mixture.Each(r2[from:], tmp, func(_ int, weight, _ float64, at int, e []float64) {
			vec.Axpy(row[at:][:len(e)], weight, e)
		})
		clear(row[n-from:])
		row[i-from] += p.Nugget[i%len(p.Nugget)]
	}
	return chol.Factor(ctx, r, size)
}

// A Posterior tells what the rows of a Process leave unknown of it.
type Posterior struct {
	process *Process
	factor  []float64 // R, where RᵀR = K + Nugget: each row from its diagonal on; nil if there is none
	ones    []float64 // R⁻ᵀ1
}

// Posterior factors the process. It works in r, if that has room for the
// padded matrix. If ctx ends, the result is meaningless.
func (p *Process) Posterior(ctx context.Context, r []float64) *Posterior {
	n, size := p.Rows, vec.Pad(p.Rows)
	out := &Posterior{process: p}
	if n == 0 {
		return out
	}
	// The rounding of another machine may need a larger nugget than the fit's.
	const tries, growth = 4, 16
	if len(r) < size*size {
		r = make([]float64, size*size)
	}
	padded := *p
	for try := 1; !padded.Factor(ctx, r); try++ {
		if try == tries {
			return out
		}
		padded.Nugget = slices.Clone(padded.Nugget)
		vec.Axpy(padded.Nugget, growth-1, padded.Nugget)
	}
	out.factor = make([]float64, 0, n*(n+1)/2)
	for i := range n {
		out.factor = append(out.factor, r[i*size+i:i*size+n]...)
	}
	out.ones = slices.Repeat([]float64{1}, n)
	out.forward(out.ones)
	return out
}

// forward replaces b by R⁻ᵀb.
func (p *Posterior) forward(b []float64) {
	for row := p.factor; len(b) > 0; row, b = row[len(b):], b[1:] {
		b[0] /= row[0]
		vec.Axpy(b[1:], -b[0], row[1:])
	}
}

// StdDev returns the standard deviation of the process at x, by ordinary
// kriging: its variance is K(x,x) − kᵀC⁻¹k + (1 − 1ᵀC⁻¹k)²/1ᵀC⁻¹1.
func (p *Posterior) StdDev(x []float64, w *field.Scratch) float64 {
	gp := p.process
	if gp.Rows == 0 {
		return math.Sqrt(gp.Amplitude)
	}
	if p.factor == nil {
		return math.NaN()
	}
	mark := w.Used
	r2, k, variance := gp.distancesFrom(x, w), w.Take(gp.Rows), 0.0
	gp.Mixture.Each(r2[:gp.Rows], w.Take(2*len(r2)), func(_ int, weight, _ float64, from int, e []float64) {
		vec.Axpy(k[from:][:len(e)], weight, e)
		variance += weight
	})
	p.forward(k)
	unpinned := 1 - vec.Dot(k, p.ones)
	variance += unpinned*unpinned/vec.Dot(p.ones, p.ones) - vec.Dot(k, k)
	w.Used = mark
	// The subtraction resolves no less than rounding.
	return math.Sqrt(gp.Amplitude * max(variance, 0x1p-52))
}

// cacheBytes bounds the factors that a model keeps. It holds those of some 650
// patches, or 70,000 readings, in 2-D.
const cacheBytes = 256 << 20

// A factorCache makes each Posterior when it is first needed, and drops others
// at random when they exceed cacheBytes. Dropping the oldest would factor again at
// every call, once the patches over one point did not all fit.
type factorCache struct {
	mu      sync.Mutex
	entries map[*Process]func() *Posterior
	bytes   int
}

func (c *factorCache) get(p *Process) *Posterior { return c.entry(p)() }

// entry returns a function that factors at most once, outside the lock.
func (c *factorCache) entry(p *Process) func() *Posterior {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry := c.entries[p]
	if entry != nil {
		return entry
	}
	if c.entries == nil {
		c.entries = map[*Process]func() *Posterior{}
	}
	c.bytes += p.posteriorBytes()
	for other := range c.entries {
		if c.bytes <= cacheBytes {
			break
		}
		c.bytes -= other.posteriorBytes()
		delete(c.entries, other)
	}
	entry = sync.OnceValue(func() *Posterior { return p.Posterior(context.Background(), nil) })
	c.entries[p] = entry
	return entry
}

func (p *Process) posteriorBytes() int { return 4 * p.Rows * (p.Rows + 3) }
