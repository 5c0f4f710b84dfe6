package main

import (
	"fmt"
	"image/color"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg/draw"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
	"github.com/rbf/rbf/internal/trials"
)

var (
	piShape = rbf.FourierCurve(testenv.Pi())
	disk    = rbf.Ball{Center: []float64{0, 0}, Radius: 1}
)

const pixels = 600

// colorMap shows g, clipped to [lo, hi].
func colorMap(title string, g *rbf.Grid, lo, hi float64) panel {
	colors := moreland.Kindlmann()
	colors.SetMin(lo)
	colors.SetMax(hi + (hi-lo)/10) // its last colors are as white as the page
	heat := plotter.NewHeatMap(g, colors.Palette(256))
	heat.Min, heat.Max, heat.Rasterized = colors.Min(), colors.Max(), true
	heat.Underflow, heat.Overflow = must(colors.At(lo)), must(colors.At(hi))
	p := panel{plot.New(), plot.New()}
	p.plot.Title.Text = title
	p.plot.Add(heat)
	p.bar.Add(&plotter.ColorBar{ColorMap: colors, Vertical: true})
	p.bar.HideX()
	return p
}

// bareMap returns an empty panel of the same shape as a colorMap.
func bareMap(title string) panel {
	p := panel{plot.New(), plot.New()}
	p.plot.Title.Text = title
	p.bar.HideAxes()
	return p
}

// shade is a palette of one color.
type shade struct{ color.Color }

func (s shade) Colors() []color.Color { return []color.Color{s.Color} }

// gear shows the solution of −Δu = 1, u = 0 beside its cells.
func gear() [][]panel {
	d := trials.Gear()
	m := must(rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-6}.Solve(ctx, rbf.Poisson(d, func([]float64) float64 { return 1 }, nil)))
	_, top, err := m.Maximum(d)
	must(top, err)
	g := must(rbf.NewGrid(d, pixels, m.Eval))

	solution := colorMap(fmt.Sprintf("−Δu = 1, u = 0: estimated error %.0e", m.Report().Error), g, 0, top)
	contours := plotter.NewContour(g.Filled(), floats.Span(make([]float64, 7), top/8, 7*top/8), nil)
	contours.LineStyles[0].Color, contours.LineStyles[0].Width = color.White, 0.4
	solution.plot.Add(contours)

	cells := bareMap(fmt.Sprintf("Its %d cells", len(m.Cells())))
	for _, c := range m.Cells() {
		x0, y0, x1, y1 := c.Min[0], c.Min[1], c.Max[0], c.Max[1]
		outline := must(plotter.NewPolygon(plotter.XYs{{X: x0, Y: y0}, {X: x1, Y: y0}, {X: x1, Y: y1}, {X: x0, Y: y1}}))
		outline.Width = 0.4
		cells.plot.Add(outline)
	}
	// A cell is the part of its box in the domain, so white covers the rest.
	domain := plotter.NewHeatMap(g, shade{color.NRGBA{B: 200, A: 40}})
	domain.NaN, domain.Rasterized = color.White, true
	cells.plot.Add(domain)

	ticks := plot.ConstantTicks{{Value: -20, Label: "−20"}, {Value: 0, Label: "0"}, {Value: 20, Label: "20"}}
	for _, axis := range []*plot.Axis{&solution.plot.X, &solution.plot.Y, &cells.plot.X, &cells.plot.Y} {
		axis.Min, axis.Max, axis.Tick.Marker = -20, 20, ticks
	}
	return [][]panel{{solution, cells}}
}

func diskErrors() [][]panel {
	a := rbf.Approximator{N: 16, Tol: 1e-4}
	var called plotter.XYs
	m := must(a.Fit(ctx, disk, func(x []float64) float64 {
		called = append(called, plotter.XY{X: x[0], Y: x[1]})
		return testenv.Runge(x)
	}))
	e, _ := m.Expansion()
	centers := make(plotter.XYs, len(e.Coef))
	for i := range centers {
		centers[i] = plotter.XY{X: e.Centers.At(i, 0), Y: e.Centers.At(i, 1)}
	}
	layout := bareMap(fmt.Sprintf("%d centers (red), %d samples (blue)", len(centers), m.Report().Samples))
	for i, points := range []plotter.XYs{centers, called[:m.Report().Samples]} {
		dots := must(plotter.NewScatter(points))
		dots.Color, dots.Shape, dots.Radius = plotutil.DarkColors[2*i], draw.CircleGlyph{}, 1.4
		dots.Radius /= 1 + 0.6*font.Length(i)
		layout.plot.Add(dots)
	}
	return [][]panel{{layout, colorMap("log10 of the error in Runge's function", logErrors(m, disk), -9, -5)}}
}

func piSolution() [][]panel {
	m := must(rbf.Approximator{N: 34}.Solve(ctx, rbf.Poisson(piShape, testenv.RungeSource, testenv.Runge)))
	title := fmt.Sprintf("Solution, from %d centers", m.Report().Centers)
	return [][]panel{{
		colorMap(title, must(rbf.NewGrid(piShape, pixels, m.Eval)), 0, 1),
		colorMap("log10 of its error", logErrors(m, piShape), -17, -14),
	}}
}

// logErrors returns the logarithm of m's difference from Runge's function.
func logErrors(m *rbf.Model, d rbf.Domain) *rbf.Grid {
	return must(rbf.NewGrid(d, pixels, func(x []float64) float64 {
		return math.Log10(math.Abs(m.Eval(x) - testenv.Runge(x)))
	}))
}
