package rbf

import (
	"math"
	"testing"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/testenv"
)

func TestTiles(t *testing.T) {
	testenv.Heavy(t)
	a := Approximator{N: 48}
	m := mustFit(t, a, annulus, slant)
	if _, ok := m.f.(*field.Tiles); !ok {
		t.Fatalf("%d centers gave a %T", m.Report().Centers, m.f)
	}
	got := trueError(t, m, annulus, slant)
	testenv.AtMost(t, "the error", got, 1e-11)
	testenv.AtMost(t, "the error, against Report.Error,", got, 10*m.Report().Error)
	for _, x := range judges(t, annulus)[:300] {
		checkSlant(t, m, x, 1e-11*10) // the details are ten times finer than checkSlant allows for
	}
	// ∫sin(k·x + 1) over a disk of radius r is 2πr·J₁(|k|r)·sin(1)/|k|.
	k := math.Hypot(slantK[0], slantK[1])
	sum, err := m.Integral(annulus)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the integral's error", math.Abs(sum-math.Pi*(2*math.J1(k)-math.J1(k/2))*math.Sin(1)/k), 1e-11)

	a.Workers = 1
	if r := mustFit(t, a, annulus, slant).Report(); r != m.Report() {
		t.Errorf("one worker gives %+v, and all give %+v", r, m.Report())
	}
}
