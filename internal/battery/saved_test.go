package battery

import (
	"bytes"
	"context"
	"encoding"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// savedBodies returns the golden files, and fits of kinds that they lack, without their checksums.
var savedBodies = sync.OnceValue(func() (bodies [][]byte) {
	add := func(data []byte, err error) {
		if err != nil {
			panic(err)
		}
		bodies = append(bodies, data[:len(data)-crc32.Size])
	}
	paths, _ := filepath.Glob("../../testdata/v*/*") // the pattern is well formed
	for _, path := range paths {
		if filepath.Ext(path) != ".json" {
			add(os.ReadFile(path))
		}
	}
	for _, m := range furtherModels() {
		add(m.MarshalBinary())
	}
	return bodies
})

func furtherModels() []savable {
	must := func(m *rbf.Model, err error) *rbf.Model {
		if m == nil {
			panic(err)
		}
		return m
	}
	readings := func(a rbf.Approximator, n, dim int) *rbf.Model {
		rng, x, y := rand.New(rand.NewPCG(1, 2)), mat.NewDense(n, dim, nil), make([]float64, n)
		for i := range y {
			testenv.Uniform(rng, x.RawRowView(i))
			y[i] = testenv.Ripple(x.RawRowView(i)) - 0.5 + 0.01*rng.NormFloat64()
		}
		return must(a.FitData(context.Background(), x, y, nil))
	}
	return []savable{
		readings(rbf.Approximator{}, 12, 1),
		readings(rbf.Approximator{Periods: []float64{1}, Range: &rbf.Interval{Min: -1, Max: 1}}, 12, 1),
		readings(rbf.Approximator{Smoothing: 1e-14}, 12, 1),
		readings(rbf.Approximator{N: 1}, 100, 4),
		must(rbf.Approximator{N: 8, Kernel: rbf.Multiquadric{}}.Fit(context.Background(), on(0, 1), testenv.Ripple)),
		must(rbf.Approximator{N: 24}.Fit(context.Background(), on(-1, 1), testenv.Ripple)),
	}
}

const versionAt = 4 // the offset of the version in a saved model

func sealed(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clip(body), crc32.ChecksumIEEE(body))
}

// The caps on one method of a model of some kilobytes.
var (
	heapCap = uint64(256 << 20)
	timeCap = time.Minute // while fuzzing, go test itself stops an input at ten seconds
)

// capped runs work, and ends the process if it exceeds a cap, since it cannot be stopped.
func capped(what string, work func()) {
	heap := func() uint64 {
		sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	done, start, before := make(chan struct{}), time.Now(), heap()
	defer close(done)
	go func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(20 * time.Millisecond):
			}
			if heap() > before+heapCap || time.Since(start) > timeCap {
				debug.SetTraceback("all")
				panic(fmt.Sprintf("%s has taken %v and %d MB", what, time.Since(start), int64(heap()-before)>>20))
			}
		}
	}()
	work()
}

// A savable is a Model or a Map.
type savable interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
	encoding.TextMarshaler
}

// opens reports whether the body, given a right checksum, loads into m. If not, it must be refused as invalid.
func opens(t *testing.T, m savable, body []byte) bool {
	var err error
	data := sealed(body)
	taken := testenv.Allocated(func() { capped("UnmarshalBinary", func() { err = m.UnmarshalBinary(data) }) })
	testenv.AtMost(t, "the memory taken", taken, 1e6+100*float64(len(data)))
	if err != nil {
		testenv.WantError(t, err, rbf.ErrInvalid, "saved model")
		return false
	}
	// The version may fall, to the oldest that holds the model. A Map drops the parts of a report that it lacks.
	again, err := m.MarshalBinary()
	if err != nil || again[versionAt] > data[versionAt] || len(again) != len(data) {
		t.Fatalf("saving again gives %d bytes for %d, or the error %v", len(again), len(data), err)
	}
	if _, isMap := m.(*rbf.Map); !isMap && !bytes.Equal(again[versionAt+1:len(body)], body[versionAt+1:]) {
		t.Error("saving again gives other bytes")
	}
	if _, err := m.MarshalText(); err != nil {
		t.Error(err)
	}
	return true
}

// openAndUse demands that whatever opens lets every method end in bounded time and memory, without a panic.
func openAndUse(t *testing.T, body []byte) {
	choice := int(crc32.ChecksumIEEE(body) >> 1)
	if m := new(rbf.Model); opens(t, m, body) {
		use(t, m, choice)
	}
	if m := new(rbf.Map); opens(t, m, body) {
		in, out := m.Dims()
		points := pointsAround(m.Component(0).Bounds())
		capped("a call of a Map", func() {
			m.EvalAll(nil, mat.NewDense(len(points)/in, in, points))
			for x := range slices.Chunk(points, in) {
				m.Eval(nil, x)
				m.Jacobian(nil, x)
			}
		})
		use(t, m.Component(out-1), choice)
	}
}

// pointsAround returns points in and beyond a box, one after another. The second is below the third on every axis.
func pointsAround(b rbf.Box) (points []float64) {
	for _, share := range []float64{0, 0.41, 0.5, 0.83, 1, -0.01, 1e300} {
		for k := range b.Min {
			points = append(points, b.Min[k]+math.Pow(share, float64(1+k%2))*(b.Max[k]-b.Min[k]))
		}
	}
	return append(points, slices.Repeat([]float64{0.3}, len(b.Min))...)
}

// use calls every method of m at a point, and the chosen one of those that take a domain, which may take seconds.
func use(t *testing.T, m *rbf.Model, choice int) {
	dim, bounds, points := m.Dim(), m.Bounds(), pointsAround(m.Bounds())
	capped("a call at a point", func() {
		all := m.EvalAll(nil, mat.NewDense(len(points)/dim, dim, points))
		for i, want := range all {
			x := points[i*dim:][:dim]
			if got := m.Eval(x); got != want && !(math.IsNaN(got) && math.IsNaN(want)) {
				t.Errorf("at %v Eval gives %v, and EvalAll %v", x, got, want)
			}
			m.Grad(make([]float64, dim), x)
			m.Hess(new(mat.SymDense), x)
			m.Laplacian(x)
			m.StdDev(x)
			m.Noise(x)
			if dim == 1 {
				m.Predict(x[0])
				m.PredictDerivative(x[0])
			}
		}
	})
	capped("a description", func() {
		m.Expansion()
		m.Cells()
		m.Singularities()
		m.Outliers()
		_, _ = rbf.NewGrid(bounds, 4, m.Eval)
	})
	// Some domains leave the corners of their bounds out. Even a sound model of
	// data takes seconds on all of them, which would leave the fuzzer little time.
	report := m.Report()
	ofData := report.N == 0 && report.Solver != rbf.Adaptive
	d, whole := bounds, choice%3 > 0 && (!ofData || choice%50 == 0)
	if !whole {
		d = rbf.Box{Min: points[dim : 2*dim], Max: points[2*dim : 3*dim]}
	}
	switch choice / 6 % 4 {
	case 0:
		capped("Integral", func() { _, _ = m.Integral(d) })
	case 1:
		var where func([]float64) bool
		if ofData { // it may take millions of readings, which ErrTooLarge bounds
			readings := 0
			where = func([]float64) bool { readings++; return readings < 20_000 }
		}
		capped("BoundaryIntegral", func() { _, _ = m.BoundaryIntegral(d, where, nil) })
	case 2:
		capped("Minimum", func() { _, _, _ = m.Minimum(d) })
	case 3:
		capped("Maximum", func() { _, _, _ = m.Maximum(d) })
	}
	if whole {
		capped("Roots", func() { _, _ = m.Roots() })
	}
}

// FuzzUnmarshal changes any bytes.
func FuzzUnmarshal(f *testing.F) {
	if testing.Short() {
		f.Skip("slow")
	}
	for _, body := range savedBodies() {
		f.Add(body)
	}
	f.Fuzz(openAndUse)
}

// hardNumbers are what a change of bytes seldom makes, but arithmetic suffers most from.
var hardNumbers = []float64{
	0, 1, -1, 1e-3, 30, 1e3, 1e5, -1e7, 1e15, 1e150, 1e308, -1e308, math.MaxFloat64, 1e-15, 1e-150, 1e-308, 5e-324,
	math.Inf(1), math.NaN(),
}

// edited returns a saved body with some numbers changed. Each edit is two bytes
// for a place, and one for an integer, a hard number, or one to multiply by.
func edited(which int, edits []byte) []byte {
	body := slices.Clone(savedBodies()[which%len(savedBodies())])
	for ; len(edits) >= 3; edits = edits[3:] {
		word := body[4*(int(binary.LittleEndian.Uint16(edits))%(len(body)/4-1)):]
		switch kind, v := int(edits[2])/len(hardNumbers), hardNumbers[int(edits[2])%len(hardNumbers)]; kind % 3 {
		case 0:
			binary.LittleEndian.PutUint64(word, math.Float64bits(v))
		case 1:
			binary.LittleEndian.PutUint64(word, math.Float64bits(v*math.Float64frombits(binary.LittleEndian.Uint64(word))))
		case 2:
			binary.LittleEndian.PutUint32(word, uint32(edits[2])%uint32(len(hardNumbers)))
		}
	}
	return body
}

// FuzzSavedNumbers changes whole numbers, and so gets past the decoders more often.
func FuzzSavedNumbers(f *testing.F) {
	if testing.Short() {
		f.Skip("slow")
	}
	const boundsAt, huge = 26, 10 // in words of four bytes; among the hard numbers
	for which := range savedBodies() {
		f.Add(uint8(which), []byte{boundsAt + 2, 0, huge})
	}
	f.Fuzz(func(t *testing.T, which uint8, edits []byte) { openAndUse(t, edited(int(which), edits)) })
}

// Bounds that a valid checksum vouches for may yet be absurd.
func TestSavedBoundsCannotMakeWork(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	const dimAt, boundsAt = 8, 104
	for which, body := range savedBodies() {
		dim := int(body[dimAt])
		for _, high := range []float64{1e6, 1e308, -1e6} {
			body = slices.Clone(body)
			binary.LittleEndian.PutUint64(body[boundsAt+8*dim:], math.Float64bits(high))
			var m rbf.Model
			if !opens(t, &m, body) {
				continue
			}
			if high < 0 {
				t.Errorf("model %d opens with its bounds inside out", which)
			}
			capped("Minimum", func() { _, _, _ = m.Minimum(m.Bounds()) })
			if dim == 1 && m.Report().N > 0 {
				_, err := m.Roots()
				testenv.WantError(t, err, rbf.ErrTooLarge, "damaged")
			}
			capped("Roots", func() { _, _ = m.Roots() })
		}
	}
}
