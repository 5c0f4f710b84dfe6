package main

import (
	"fmt"
	"image"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg/draw"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/shapes"
	"github.com/rbf/rbf/internal/trials"
)

var (
	piShape = rbf.FourierCurve(shapes.Pi())
	disk    = rbf.Ball{Center: []float64{0, 0}, Radius: 1}
)

// colorMap shows f, clipped to [lo, hi], on a domain within [-1,1]².
func colorMap(title string, d rbf.Domain, lo, hi float64, f func([]float64) float64) panel {
	const pixels = 400
	colors := moreland.Kindlmann()
	colors.SetMin(lo)
	colors.SetMax(hi + (hi-lo)/10) // its last colors are as white as the page
	picture := image.NewNRGBA(image.Rect(0, 0, pixels, pixels))
	for i := range pixels * pixels {
		if x := []float64{(2*float64(i%pixels)+1)/pixels - 1, 1 - (2*float64(i/pixels)+1)/pixels}; d.Contains(x) {
			picture.Set(i%pixels, i/pixels, must(colors.At(max(lo, min(hi, f(x))))))
		}
	}
	p := panel{plot.New(), plot.New()}
	p.plot.Title.Text = title
	p.plot.Add(plotter.NewImage(picture, -1, -1, 1, 1))
	p.bar.Add(&plotter.ColorBar{ColorMap: colors, Vertical: true})
	p.bar.HideX()
	return p
}

func logError(m *rbf.Model) func([]float64) float64 {
	return func(x []float64) float64 { return math.Log10(math.Abs(m.Eval(x) - trials.Runge(x))) }
}

func piSolution() [][]panel {
	m := must(rbf.Approximator{}.Solve(ctx, rbf.Poisson(piShape, trials.RungeSource, trials.Runge)))
	return [][]panel{{
		colorMap(fmt.Sprintf("Solution, from %d centers", m.Report().Centers), piShape, 0, 1, m.Eval),
		colorMap("log10 of its error", piShape, -17, -14, logError(m)),
	}}
}

func diskErrors() [][]panel {
	a := rbf.Approximator{N: 16, Tol: 1e-4}
	var called plotter.XYs
	m := must(a.Fit(ctx, disk, func(x []float64) float64 {
		called = append(called, plotter.XY{X: x[0], Y: x[1]})
		return trials.Runge(x)
	}))
	e, _ := m.Expansion()
	centers := make(plotter.XYs, len(e.Coef))
	for i := range centers {
		centers[i] = plotter.XY{X: e.Centers.At(i, 0), Y: e.Centers.At(i, 1)}
	}
	layout := panel{plot.New(), plot.New()} // an empty bar keeps the plot square
	layout.bar.HideAxes()
	layout.plot.Title.Text = fmt.Sprintf("%d centers (red), %d samples (blue)", len(centers), m.Report().Samples)
	for i, points := range []plotter.XYs{centers, called[:m.Report().Samples]} {
		dots := must(plotter.NewScatter(points))
		dots.Color, dots.Shape, dots.Radius = plotutil.DarkColors[2*i], draw.CircleGlyph{}, 1.4
		dots.Radius /= 1 + 0.6*font.Length(i)
		layout.plot.Add(dots)
	}
	return [][]panel{{layout, colorMap("log10 of the error in Runge's function", disk, -9, -5, logError(m))}}
}
