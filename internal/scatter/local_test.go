package scatter_test

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/scatter"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

// readNumbers returns the rows of a CSV file under its header, and their first
// fields. It skips the test if the file is absent.
func readNumbers(t testing.TB, path string) (rows [][]float64, names []string) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
	for _, line := range strings.Fields(string(text))[1:] {
		fields := strings.Split(line, ",")
		row := make([]float64, len(fields))
		for i, field := range fields {
			if row[i], err = strconv.ParseFloat(field, 64); err != nil {
				row[i] = math.NaN()
			}
		}
		rows, names = append(rows, row), append(names, fields[0])
	}
	return rows, names
}

// roughness returns the variance of the ten readings nearest to x.
func (s survey) roughness(x []float64) float64 {
	const count = 10
	distances, values := slices.Repeat([]float64{math.Inf(1)}, count), make([]float64, count)
	for i, y := range s.y {
		distance := space.Point(x).Gap(space.Point(s.x.RawRowView(i)))
		if distance < distances[count-1] {
			at, _ := slices.BinarySearch(distances, distance)
			distances, values = slices.Insert(distances[:count-1], at, distance), slices.Insert(values[:count-1], at, y)
		}
	}
	return num.Variance(values)
}

// TestMeasuredData compares held-out errors with those of SciPy's
// RBFInterpolator, tuned with hindsight on the same folds.
func TestMeasuredData(t *testing.T) {
	testenv.Large(t)
	peers, names := readNumbers(t, "../../../shared/reference/scipy-data.csv")
	mean := 1.0
	for i, peer := range peers {
		rows, _ := readNumbers(t, "../../../shared/data/"+names[i]+".csv")
		dim, squares, covered, count := len(rows[0])-2, 0.0, 0.0, 0.0
		var judged [][2]float64 // for each held-out reading, the roughness around it, and 1 if it is covered
		for fold := range int(peer[1]) {
			x, y := map[bool][]float64{}, map[bool][]float64{}
			for _, row := range rows {
				out := int(row[dim+1]) == fold
				x[out], y[out] = append(x[out], row[:dim]...), append(y[out], row[dim])
			}
			out, in := surveyOf(dim, x[true], y[true]...), surveyOf(dim, x[false], y[false]...)
			m := in.fit(t)
			for i := 0; i < len(out.y); i += 1 + len(out.y)/4000 {
				at := out.x.RawRowView(i)
				judged = append(judged, [2]float64{in.roughness(at), surveyOf(dim, at, out.y[i]).covered(m)})
			}
			rms := out.rms(m)
			covered += out.covered(m)
			squares, count = squares+rms*rms*float64(len(y[true])), count+float64(len(y[true]))
		}
		rms := math.Sqrt(squares / count)
		t.Logf("%-18s %.4g, SciPy %.4g, ratio %.3f, covered %.3f", names[i], rms, peer[3], rms/peer[3], covered/count)
		testenv.AtMost(t, names[i]+": the covered share's distance from 94%", math.Abs(covered/count-0.94), 0.04)
		slices.SortStableFunc(judged, func(a, b [2]float64) int { return cmp.Compare(a[0], b[0]) })
		for name, fifth := range map[string][][2]float64{"quietest": judged[:len(judged)/5], "roughest": judged[len(judged)*4/5:]} {
			share := 0.0
			for _, j := range fifth {
				share += j[1] / float64(len(fifth))
			}
			t.Logf("%-18s covered %.3f of the %s fifth", names[i], share, name)
			chance := 2 * math.Sqrt(0.95*0.05/float64(len(fifth)))
			testenv.AtMost(t, names[i]+": the "+name+" fifth's distance from 94%", math.Abs(share-0.94), 0.04+chance)
		}
		testenv.AtMost(t, names[i]+": the ratio", rms/peer[3], 1.05)
		mean *= math.Pow(rms/peer[3], 1/float64(len(peers)))
	}
	t.Logf("geometric mean %.3f", mean)
	testenv.AtMost(t, "the geometric mean", mean, 1)
}

// TestIntervalsCoverHeldOutBlocks holds out in turn each fifth of the blocks of an
// 8×8 grid over a map, or of 20 stretches of a curve. It thins the largest file.
func TestIntervalsCoverHeldOutBlocks(t *testing.T) {
	testenv.Large(t)
	_, names := readNumbers(t, "../../../shared/reference/scipy-data.csv")
	for _, name := range names {
		rows, _ := readNumbers(t, "../../../shared/data/"+name+".csv")
		dim, covered, count := len(rows[0])-2, 0.0, 0.0
		box, across := space.Empty(dim), []float64{20, 8}[dim-1]
		for _, row := range rows {
			box.Include(row[:dim])
		}
		for fold := range 5 {
			x, y := map[bool][]float64{}, map[bool][]float64{}
			for i := 0; i < len(rows); i += 1 + len(rows)/15_000 {
				row, block := rows[i], 0
				for k := range dim {
					block += (k + 1) * int(min(across*(row[k]-box.Min[k])/box.Span(k), across-1))
				}
				out := block%5 == fold
				x[out], y[out] = append(x[out], row[:dim]...), append(y[out], row[dim])
			}
			covered += surveyOf(dim, x[true], y[true]...).covered(surveyOf(dim, x[false], y[false]...).fit(t))
			count += float64(len(y[true]))
		}
		t.Logf("%-18s covered %.3f", name, covered/count)
		testenv.AtMost(t, name+": the share that is not covered", 1-covered/count, 0.15)
	}
}

func TestOutliersAreResistedAndPeaksKept(t *testing.T) {
	testenv.Heavy(t)
	s := newSurvey(testenv.Count(250, 500), 2, testenv.Uniform, testenv.Franke, 0.02)
	clean := inner(2, testenv.Franke).rms(s.fit(t))
	for i := 0; i < len(s.y); i += 50 {
		s.y[i] += 1 - float64(i%100)/25
	}
	testenv.AtMost(t, "the error with outliers", inner(2, testenv.Franke).rms(s.fit(t)), 1.5*clean)

	// One reading in a thousand is on the peak.
	peak := func(x []float64) float64 { return sin12(x) + math.Exp(-math.Pow((x[0]-0.37)/5e-4, 2)) }
	top := newSurvey(50_000, 1, testenv.Uniform, peak, 0.1).fit(t).Predict(0.37)
	testenv.AtMost(t, "the error on a narrow peak", math.Abs(top-peak([]float64{0.37})), 0.15)
}

func TestRoughDataHasAnHonestError(t *testing.T) {
	testenv.Heavy(t)
	for _, n := range testenv.Cases([]int{400}, 3000) {
		s := newSurvey(n, 2, testenv.Uniform, terrain, 0)
		m := s.fit(t)
		_, top := num.Largest(s.y)
		testenv.AtMost(t, "the logarithm of Error over the true error", math.Abs(math.Log(m.Report().Error*top/inner(2, terrain).rms(m))), math.Log(1.3))
	}
}

// image returns the pixels of a square image, with NaNs of weight 0 in holes.
func image(side int, f scalar) survey {
	i := 0
	s := newSurvey(side*side, 2, func(_ *rand.Rand, x []float64) {
		x[0], x[1], i = float64(i%side)/float64(side-1), float64(i/side)/float64(side-1), i+1
	}, f, 0)
	s.w = make([]float64, len(s.y))
	for i := range s.w {
		if s.w[i] = 1; math.Sin(20*s.x.At(i, 0))*math.Sin(17*s.x.At(i, 1)) > 0.8 {
			s.y[i], s.w[i] = math.NaN(), 0
		}
	}
	return s
}

// eightBits rounds Franke's function as an image file would.
func eightBits(x []float64) float64 { return math.Round(200*testenv.Franke(x)) / 200 }

// peakHeap returns the most heap that f takes, garbage included, sampled as it runs.
func peakHeap(f func()) float64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	used := func() float64 { metrics.Read(sample); return float64(sample[0].Value.Uint64()) }
	runtime.GC()
	base, peak, done := used(), 0.0, make(chan bool)
	go func() { defer close(done); f() }()
	for {
		select {
		case <-done:
			return peak - base
		case <-time.After(time.Millisecond):
			peak = max(peak, used())
		}
	}
}

// TestLargeData is not parallel, so that the heap is its own.
func TestLargeData(t *testing.T) {
	testenv.Large(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	for name, c := range map[string]struct {
		data, want survey
		limit      float64
	}{
		"image with holes": {image(300, testenv.Franke), inner(2, testenv.Franke), 1e-6},
		"8-bit image":      {image(120, eightBits), inner(2, testenv.Franke), 1.0 / 200},
		"3-D":              {newSurvey(50_000, 3, testenv.Uniform, testenv.Helix, 0), inner(3, testenv.Helix), 1e-5},
		"in a hurry":       {newSurvey(210_000, 1, testenv.Uniform, terrain, 1e-4), inner(1, terrain), 1e-4},
	} {
		var m *rbf.Model
		var err error
		peak := peakHeap(func() { m, err = rbf.Approximator{Workers: 2}.FitData(t.Context(), c.data.x, c.data.y, c.data.w) })
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, name+": the error", c.want.rms(m), c.limit)
		n, dim := m.Report().Samples, m.Dim()
		estimate := scatter.Memory(n, dim, 2, m.Report().Centers > onePatch)
		t.Log(name, peak/estimate)
		testenv.AtMost(t, name+": the factor between peak and estimate", max(peak/estimate, estimate/peak), 2)
	}
}

// BenchmarkFitData fits n readings and evaluates at n other points.
func BenchmarkFitData(b *testing.B) {
	random := func(dim int, place func(*rand.Rand, []float64), f scalar, noise float64) func(int) survey {
		return func(n int) survey { return newSurvey(n, dim, place, f, noise) }
	}
	pixels := func(f scalar) func(int) survey {
		return func(n int) survey { return image(int(math.Sqrt(float64(n))), f) }
	}
	for _, c := range []struct {
		name  string
		data  func(n int) survey
		f     scalar
		sizes []int
	}{
		{"Franke", random(2, testenv.Uniform, testenv.Franke, 0), testenv.Franke, []int{300, 2000, 5000, 1e5, 1e6}},
		{"clustered", random(2, testenv.Clustered, testenv.Franke, 0), testenv.Franke, []int{1e5, 1e6}},
		{"noisy", random(2, testenv.Uniform, testenv.Franke, 0.05), testenv.Franke, []int{300, 1e5, 1e6}},
		{"rough", random(2, testenv.Uniform, terrain, 0), terrain, []int{1e5, 1e6}},
		{"image", pixels(testenv.Franke), testenv.Franke, []int{1e6}},
		{"8-bit", pixels(eightBits), testenv.Franke, []int{1e6}},
		{"3-D", random(3, testenv.Uniform, testenv.Helix, 0), testenv.Helix, []int{250_000}},
	} {
		for _, n := range c.sizes {
			b.Run(fmt.Sprint(c.name, "/", n), func(b *testing.B) {
				s := c.data(n)
				dim := s.x.RawMatrix().Cols
				queries := mat.NewDense(n, dim, nil)
				testenv.Uniform(rand.New(rand.NewPCG(9, 9)), queries.RawMatrix().Data)
				var m *rbf.Model
				for b.Loop() {
					m = s.fit(b)
					m.EvalAll(nil, queries)
				}
				b.ReportMetric(-math.Log10(inner(dim, c.f).worst(m)), "digits")
				b.ReportMetric(peakHeap(func() { _, _ = rbf.Approximator{}.FitData(b.Context(), s.x, s.y, s.w) })/(1<<20), "peak-MiB")
			})
		}
	}
}
