package rbf_test

import (
	"context"
	"fmt"
	"image"
	"image/draw"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
)

// Noisy readings at scattered stations, with axes in different units.
func ExampleApproximator_FitData() {
	rng := rand.New(rand.NewPCG(1, 2))
	stations, readings := mat.NewDense(400, 2, nil), make([]float64, 400)
	for i := range readings {
		metres, hours := 5000*rng.Float64(), 24*rng.Float64()
		stations.SetRow(i, []float64{metres, hours})
		readings[i] = 20 - metres/200 - 5*math.Cos(hours*math.Pi/12) + 0.5*rng.NormFloat64()
	}
	m, err := rbf.Approximator{}.FitData(context.Background(), stations, readings, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f degrees at 1000 m at noon, with noise of %.1f\n", m.Eval([]float64{1000, 12}), m.Report().Noise)
	// Output: 20 degrees at 1000 m at noon, with noise of 0.5
}

// Smoothing states the noise level, and a weight of 0 marks a missing reading.
func ExampleApproximator_FitData_smoothing() {
	x := mat.NewDense(8, 1, []float64{0, 1, 2, 3, 4, 5, 6, 7})
	y := []float64{0.1, 0.9, 2.1, 3.4, math.NaN(), 4.9, 6.1, 6.9}
	weights := []float64{1, 1, 1, 1, 0, 1, 1, 1}
	for _, noise := range []float64{1e-6, 0.3} {
		m, err := rbf.Approximator{Smoothing: noise}.FitData(context.Background(), x, y, weights)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.1f\n", m.Predict(3))
	}
	// Output:
	// 3.4
	// 3.1
}

// A table of exact values gives many digits between its entries.
func ExampleInterpolate() {
	rng := rand.New(rand.NewPCG(1, 2))
	x, y := mat.NewDense(200, 2, nil), make([]float64, 200)
	for i := range y {
		x.SetRow(i, []float64{rng.Float64(), rng.Float64()})
		y[i] = math.Exp(x.At(i, 0)) * math.Sin(2*x.At(i, 1))
	}
	m, err := rbf.Interpolate(context.Background(), x, y)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.5f for %.5f\n", m.Eval([]float64{0.5, 0.5}), math.Exp(0.5)*math.Sin(1))
	// Output: 1.38735 for 1.38735
}

// Warping an image. The spline runs backward, from where each landmark should
// be to where it is, and so tells each new pixel where to take its color from.
func ExampleSpline_warp() {
	old := image.NewGray(image.Rect(0, 0, 100, 100))
	draw.Draw(old, image.Rect(45, 45, 55, 55), image.White, image.Point{}, draw.Src)

	// The corners stay, and the white spot moves 20 pixels to the right.
	is := mat.NewDense(5, 2, []float64{0, 0, 99, 0, 0, 99, 99, 99, 50, 50})
	shouldBe := mat.NewDense(5, 2, []float64{0, 0, 99, 0, 0, 99, 99, 99, 70, 50})
	source, err := rbf.Spline(context.Background(), shouldBe, is)
	if err != nil {
		log.Fatal(err)
	}
	warped, from := image.NewGray(old.Rect), make([]float64, 2)
	for y := range 100 {
		for x := range 100 {
			source.Eval(from, []float64{float64(x), float64(y)})
			warped.Set(x, y, old.At(int(math.Round(from[0])), int(math.Round(from[1]))))
		}
	}
	fmt.Println(warped.GrayAt(50, 50).Y, warped.GrayAt(70, 50).Y)
	// Output: 0 255
}

// Morphing a mesh: the boundary's nodes are moved, and the inner ones follow.
func ExampleSpline_morph() {
	// The unit square becomes an arch: its top rises, and leans to the right.
	var before, after []float64
	for i := range 10 {
		t := float64(i) / 10
		for _, p := range [][2]float64{{t, 0}, {1, t}, {1 - t, 1}, {0, 1 - t}} {
			before = append(before, p[0], p[1])
			after = append(after, p[0]+0.2*p[1], p[1]+0.3*p[1]*math.Sin(math.Pi*p[0]))
		}
	}
	m, err := rbf.Spline(context.Background(), mat.NewDense(40, 2, before), mat.NewDense(40, 2, after))
	if err != nil {
		log.Fatal(err)
	}
	nodes := mat.NewDense(2, 2, []float64{0.5, 0.1, 0.5, 0.9})
	moved := m.EvalAll(nil, nodes)
	for i := range 2 {
		// Where this is not positive, the mesh would be tangled.
		growth := mat.Det(m.Jacobian(nil, nodes.RawRowView(i)))
		fmt.Printf("%v moves to %.2f, and areas there grow %.1f times\n", nodes.RawRowView(i), moved.RawRowView(i), growth)
	}
	// Output:
	// [0.5 0.1] moves to [0.52 0.12], and areas there grow 1.2 times
	// [0.5 0.9] moves to [0.68 1.18], and areas there grow 1.3 times
}

// Rebuilding a surface from points and normals. The spline is 0 at each point,
// and the signed distance a little to each side, so it is negative inside.
func ExampleSpline_surface() {
	const offset = 0.01 // well under the thinnest part
	var points, distances []float64
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		// A scan of a ring, with the radii 0.7 and 0.25.
		sinU, cosU := math.Sincos(2 * math.Pi * rng.Float64())
		sinV, cosV := math.Sincos(2 * math.Pi * rng.Float64())
		p := [3]float64{(0.7 + 0.25*cosV) * cosU, (0.7 + 0.25*cosV) * sinU, 0.25 * sinV}
		normal := [3]float64{cosV * cosU, cosV * sinU, sinV}
		for _, d := range []float64{-offset, 0, offset} {
			points = append(points, p[0]+d*normal[0], p[1]+d*normal[1], p[2]+d*normal[2])
			distances = append(distances, d)
		}
	}
	n := len(distances)
	m, err := rbf.Spline(context.Background(), mat.NewDense(n, 3, points), mat.NewVecDense(n, distances))
	if err != nil {
		log.Fatal(err)
	}
	ring := m.Component(0)
	for _, x := range []float64{0, 0.4, 0.5, 0.9, 1, 5} {
		fmt.Printf("%v:%v ", x, ring.Eval([]float64{x, 0, 0}) < 0)
	}
	// Output: 0:false 0.4:false 0.5:true 0.9:true 1:false 5:false
}

// A map with error bars. No gauge stands east of 60 km, and one is broken.
func ExampleModel_StdDev() {
	rng := rand.New(rand.NewPCG(1, 2))
	gauges, rain := mat.NewDense(200, 2, nil), make([]float64, 200)
	for i := range rain {
		east, north := 60*rng.Float64(), 100*rng.Float64()
		gauges.SetRow(i, []float64{east, north})
		rain[i] = 30 + 20*math.Sin(east/12)*math.Cos(north/25) + 2*rng.NormFloat64()
	}
	rain[42] = 999

	a := rbf.Approximator{Range: &rbf.Interval{Min: 0, Max: math.Inf(1)}}
	m, err := a.FitData(context.Background(), gauges, rain, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("distrusted:", m.Outliers())
	for _, east := range []float64{20, 58, 80} {
		x := []float64{east, 75}
		fmt.Printf("at %v km: %.0f ± %.0f mm\n", east, m.Eval(x), 1.96*m.StdDev(x))
	}
	// Output:
	// distrusted: [42]
	// at 20 km: 10 ± 1 mm
	// at 58 km: 51 ± 1 mm
	// at 80 km: 45 ± 17 mm
}

// A periodic axis joins its ends smoothly.
func ExampleApproximator_FitData_periodic() {
	hours := mat.NewDense(7, 1, []float64{1, 5, 8, 11, 14, 17, 20})
	degrees := []float64{10.2, 10.2, 13.7, 17.0, 19.8, 18.5, 15.0}
	m, err := rbf.Approximator{Periods: []float64{24}}.FitData(context.Background(), hours, degrees, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f at midnight, and %.0f a day later\n", m.Predict(0), m.Predict(24))
	// Output: 11 at midnight, and 11 a day later
}
