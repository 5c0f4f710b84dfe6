// Package subspace finds the eigenvalues of largest modulus of a linear map T
// that is known only by its action, and need not be symmetric.
//
// It applies Chebyshev polynomials in T to a block of vectors, and then takes
// the Schur form of T within the block. Unlike a Krylov space of one vector, a
// block holds every copy of a multiple eigenvalue. Its last vectors are guards:
// the wanted ones converge at a rate that is set by the first eigenvalue beyond
// the block, so the block grows until that is clear of them.
package subspace

import (
	"context"
	"math"
	"math/cmplx"
	"math/rand/v2"

	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
)

// A Map is a linear map T with eigenvalues of order 1 or less.
type Map struct {
	// Apply returns T·x. The columns of x are a multiple of 8.
	Apply func(ctx context.Context, x tensor.Matrix) (tensor.Matrix, error)
	// Affords reports whether the limits allow more work on so many columns.
	Affords func(columns int) bool
	// Wanted returns how many of the leading values must converge.
	Wanted  func(values []complex128) int
	Workers int
}

// A Block is an approximate invariant subspace.
type Block struct {
	Map

	// X has orthonormal columns, and Image is T·X. They are those of the last
	// call of Apply, times Rotation.
	X, Image, Rotation tensor.Matrix
	Schur

	// Residuals holds, for each column of Image, the share that lies outside the block.
	Residuals []float64
	// Error bounds how far the wanted columns of X are from an invariant subspace.
	Error float64
	// Edge stands for the modulus of the first eigenvalue beyond the block. It is the
	// most that the last value has been, since a polynomial leaves that column rough.
	Edge float64
	// Crowded is set if the block is too narrow, and may not grow.
	Crowded bool

	wanted int
	gain   float64 // of the wanted eigenvectors over those beyond the block, since noise came in
}

// Width returns the columns with which to start, if n eigenvalues are wanted.
func Width(n int) int { return vec.Pad(n + n/2 + 2*leastGuards) }

// StepFlops returns the operations of one step on a block, besides the map's.
func StepFlops(rows, columns float64) float64 {
	const schur = 100 // for each entry of a cube, in the time of our own kernels
	return (12*rows + schur*columns) * columns * columns
}

// Copies is the most matrices of a block's size that are held at once.
const Copies = 7

const (
	// leastGuards is the fewest columns after the wanted ones.
	leastGuards = 3
	// leastRatio is the least by which the wanted values must exceed the last.
	// It gains a digit in 10 steps, and a wider block is cheaper than more.
	leastRatio = 1.03
	// leastGain brings an eigenvector that was only in the noise into view.
	leastGain = 100
	// cycleGain is sought between two Schur forms, which tell the polynomial's interval.
	cycleGain = 3e3
	// noiseFloor is the error under which a lack of progress is due to rounding.
	noiseFloor = 1e-9
)

// New starts from the columns of x, which are images under T. The edge is
// that of a like map, or 0.
func New(ctx context.Context, t Map, x tensor.Matrix, edge float64) (*Block, error) {
	b := &Block{Map: t, Edge: edge}
	return b, b.start(ctx, x)
}

// start takes a plain step, which needs no edge.
func (b *Block) start(ctx context.Context, x tensor.Matrix) error {
	if err := orthonormalize(ctx, b.Workers, &x); err != nil {
		return err
	}
	x, err := b.Apply(ctx, x)
	if err == nil {
		err = orthonormalize(ctx, b.Workers, &x)
	}
	if err == nil {
		err = b.project(ctx, x)
	}
	if err != nil {
		return err
	}
	// Noise has met T three times, with the caller's. Its own columns tell no edge yet.
	b.gain = math.Pow(cmplx.Abs(b.Values[b.wanted-1])/max(b.Edge, cmplx.Abs(b.Values[x.Cols-leastGuards])), 3)
	return nil
}

// Converge iterates until Error is at most tol, or rounding or the limits allow no better.
func (b *Block) Converge(ctx context.Context, tol float64) error {
	for {
		columns, before := b.X.Cols, b.Error
		b.Crowded = b.wanted > columns-leastGuards || !(b.ratio() >= leastRatio)
		if b.Crowded && b.Affords(Width(columns)) {
			if err := b.widen(ctx, Width(columns)); err != nil {
				return err
			}
			continue
		}
		if b.Crowded || b.Error <= tol && b.gain >= leastGain || !b.Affords(columns) {
			return nil
		}
		gain := min(max(2*b.Error/tol, leastGain/b.gain), cycleGain)
		if err := b.filter(ctx, gain); err != nil {
			return err
		}
		if b.Error < noiseFloor && b.Error > before/math.Cbrt(gain) && b.gain >= leastGain {
			return nil
		}
	}
}

// ratio returns how far the wanted values are above the edge.
func (b *Block) ratio() float64 { return cmplx.Abs(b.Values[b.wanted-1]) / b.Edge }

// widen adds columns of noise.
func (b *Block) widen(ctx context.Context, columns int) error {
	x, rng := tensor.NewMatrix(b.X.Rows, columns), rand.New(rand.NewPCG(1, uint64(columns)))
	for i := range x.Rows {
		row := x.Row(i)
		for j := copy(row, b.X.Row(i)); j < columns; j++ {
			row[j] = rng.Float64() - 0.5
		}
	}
	x, err := b.Apply(ctx, x)
	if err != nil {
		return err
	}
	b.Edge = 0
	return b.start(ctx, x)
}

// filter applies the Chebyshev polynomial that raises the wanted eigenvectors by
// the gain over those beyond the block. Its interval reaches as far below 0 as
// above: even a positive operator has negative eigenvalues once it is discretized.
func (b *Block) filter(ctx context.Context, gain float64) error {
	const fastest = 5 // the early edge may be far too low
	rate := min(math.Acosh(b.ratio()), fastest)
	// An odd polynomial vanishes at 0, so that it smooths the guards as well.
	steps := int(math.Ceil(math.Acosh(max(gain, 1))/rate)) | 1
	b.gain *= math.Cosh(float64(steps) * rate)

	// The monic recurrence holds for any basis of the block, if both terms change basis alike.
	x, next, before := b.X, b.Image, tensor.Matrix{}
	b.X, b.Image = tensor.Matrix{}, tensor.Matrix{}
	for step := range steps {
		var err error
		if step > 0 {
			if next, err = b.Apply(ctx, x); err != nil {
				return err
			}
			momentum := b.Edge * b.Edge / 4
			if step == 1 {
				momentum *= 2
			}
			vec.Axpy(next.Data, -momentum, before.Data)
		}
		x, before = next, x
		if err := orthonormalize(ctx, b.Workers, &x, &before); err != nil {
			return err
		}
	}
	return b.project(ctx, x)
}

// project takes the Schur form of T in the span of x, whose columns are nearly orthonormal.
func (b *Block) project(ctx context.Context, x tensor.Matrix) error {
	if err := orthonormalize(ctx, b.Workers, &x); err != nil {
		return err
	}
	image, err := b.Apply(ctx, x)
	if err != nil {
		return err
	}
	if b.Rotation, b.Values, err = orderedSchur(ctx, innerProducts(b.Workers, x, image)); err != nil {
		return err
	}
	b.X, b.Image = Product(b.Workers, x, b.Rotation), Product(b.Workers, image, b.Rotation)
	b.H = innerProducts(b.Workers, b.X, b.Image)
	b.wanted, b.Edge = b.Wanted(b.Values), max(b.Edge, cmplx.Abs(b.Values[x.Cols-1]))

	inside, squares := Product(b.Workers, b.X, b.H), make([]float64, x.Cols)
	for k, v := range inside.Data {
		outside := b.Image.Data[k] - v
		squares[k%x.Cols] += outside * outside
	}
	b.Residuals, b.Error = squares, 0
	for j, value := range b.Values {
		b.Residuals[j] = math.Sqrt(squares[j]) / cmplx.Abs(value)
		if j < b.wanted {
			b.Error = max(b.Error, b.Residuals[j]/(1-min(b.Edge/cmplx.Abs(value), 1/leastRatio)))
		}
	}
	return ctx.Err()
}
