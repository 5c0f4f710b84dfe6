package battery_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

var addGoldenMaps = flag.Bool("add-golden-maps", false, "write the golden files of maps that are missing")

// mapKinds has the dimension, the number of points and the power of a map of each kind.
var mapKinds = map[string][3]int{"direct": {3, 9, 1}, "line": {1, 7, 3}, "fast": {1, 1700, 2}}

func mapOfKind(t testing.TB, kind [3]int) *rbf.Map {
	x := evenPoints(kind[0], kind[1], 1)
	return mustSpline(t, rbf.Approximator{Tol: 1e-8}, x, waveAndCrease(x), kind[2])
}

func savedMap(t testing.TB, m interface{ MarshalBinary() ([]byte, error) }) []byte {
	t.Helper()
	data, err := m.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// TestGoldenMaps opens files that are never rewritten.
func TestGoldenMaps(t *testing.T) {
	for name, kind := range mapKinds {
		path, at := "../../testdata/v3/"+name+".map", evenPoints(kind[0], 5, 9000)
		if _, err := os.Stat(path); err != nil && *addGoldenMaps {
			m := mapOfKind(t, kind)
			text, err := json.Marshal(m.EvalAll(nil, at).RawMatrix().Data)
			err = errors.Join(err, os.WriteFile(path, savedMap(t, m), 0o644), os.WriteFile(path+".json", append(text, '\n'), 0o644))
			if err != nil {
				t.Fatal(err)
			}
		}
		var m rbf.Map
		var want []float64
		data, err1 := os.ReadFile(path)
		text, err2 := os.ReadFile(path + ".json")
		if err := errors.Join(err1, err2, m.UnmarshalBinary(data), json.Unmarshal(text, &want)); err != nil {
			t.Fatal(name, err)
		}
		if !bytes.Equal(savedMap(t, &m), data) {
			t.Errorf("%s: saving again gives other bytes", name)
		}
		// A fast sum is defined to its tolerance.
		testenv.AtMost(t, name+": the change", largestGap(m.EvalAll(nil, at), mat.NewDense(5, 2, want)), 1e-8)
	}
}

func TestSavedSplinesKeepTheirBits(t *testing.T) {
	kinds := [][3]int{mapKinds["direct"], mapKinds["line"]}
	if !testing.Short() {
		kinds = append(kinds, testenv.Cases([][3]int{{2, 3000, 2}}, [3]int{3, 7000, 1})...)
	}
	for _, kind := range kinds {
		type record struct {
			Map       rbf.Map
			Component *rbf.Model
		}
		m, at := mapOfKind(t, kind), evenPoints(kind[0], 100, 9000)
		at.Scale(1.5, at)
		var got record
		text, err := json.Marshal(record{*m, m.Component(1)})
		if err := errors.Join(err, json.Unmarshal(text, &got)); err != nil {
			t.Fatal(err)
		}
		if !mat.Equal(got.Map.EvalAll(nil, at), m.EvalAll(nil, at)) ||
			!slices.Equal(got.Component.EvalAll(nil, at), m.Component(1).EvalAll(nil, at)) ||
			got.Map.Component(1).Report() != m.Component(1).Report() || got.Component.Report() != m.Component(1).Report() {
			t.Errorf("%v changed", kind)
		}
		testenv.WantError(t, new(rbf.Model).UnmarshalBinary(savedMap(t, m)), rbf.ErrInvalid, "is a Map")
		testenv.WantError(t, got.Map.UnmarshalBinary(savedMap(t, m.Component(0))), rbf.ErrInvalid, "not a Map")
		if _, out := got.Map.Dims(); out != 2 {
			t.Error("a failed load changed the receiver")
		}
	}
	_, err := json.Marshal(new(rbf.Map))
	testenv.WantError(t, err, rbf.ErrInvalid, "zero Map")
}
