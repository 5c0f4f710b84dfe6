package rbf

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/testenv"
)

var addGolden = flag.Bool("add-golden", false, "write the golden files that the current format lacks")

// versionAt is the offset of the version in a saved model.
const versionAt = 4

// savable returns a small model of each kind.
func savable(t testing.TB) map[string]*Model {
	models := map[string]*Model{
		"line": mustFit(t, Approximator{N: 8, Tau: 1e-4}, segment, testenv.Ripple),
		"hex":  mustFit(t, Approximator{N: 4, Tau: 1e-4}, unitDisk, testenv.Ripple),
		"cube": mustFit(t, Approximator{N: 2, Tau: 1e-4}, boxOf(0, 0, 0, 1, 2, 3), testenv.Helix),
	}
	for i, k := range builtins {
		models[fmt.Sprint("cloud", i)] = mustFit(t, Approximator{Kernel: k, Centers: mat.NewDense(3, 2, []float64{0, 0, 1, 0, 0, 1})}, unitDisk, testenv.Ripple)
	}
	var err error
	if models["offset"], err = (Approximator{N: 12, Tau: 1e-4, Tol: 0.1}).Solve(t.Context(), Poisson(Interval{0, math.Pi}, ofX(math.Cos), nil).under(Neumann(nil))); err != nil {
		t.Fatal(err)
	}
	// These two were made by hand: true tiles take half a megabyte.
	for _, name := range []string{"mosaic", "quilt"} {
		data, err := os.ReadFile("testdata/v1/" + name + ".rbf")
		models[name] = new(Model)
		if err := errors.Join(err, models[name].UnmarshalBinary(data)); err != nil {
			t.Fatal(err)
		}
	}
	return models
}

// fingerprint returns the derivatives up to the second at a few points.
func fingerprint(m *Model) (values []float64) {
	for _, x := range [][]float64{{0.3, 0.25, 0.5}, {0.1, 0.6, 2}, {0.7, 0.1, 1}} {
		values = append(values, m.at(slices.Repeat(x, m.dim)[:m.dim], 2, new(field.Scratch))...)
	}
	return values
}

func mustMarshal(t testing.TB, m *Model) []byte {
	data, err := m.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestRoundTrip(t *testing.T) {
	for name, m := range savable(t) {
		var buf bytes.Buffer
		var got struct{ M *Model }
		if err := errors.Join(gob.NewEncoder(&buf).Encode(struct{ M *Model }{m}), gob.NewDecoder(&buf).Decode(&got)); err != nil {
			t.Fatal(name, err)
		}
		if !slices.Equal(fingerprint(got.M), fingerprint(m)) || got.M.Report() != m.Report() || !reflect.DeepEqual(got.M.Bounds(), m.Bounds()) || !bytes.Equal(mustMarshal(t, got.M), mustMarshal(t, m)) {
			t.Errorf("%s changed", name)
		}
	}
	_, err := mustFit(t, Approximator{N: 4, Kernel: cauchy{1}}, segment, testenv.Ripple).MarshalBinary()
	testenv.WantError(t, err, ErrInvalid, "kernel rbf.cauchy")
	_, err = new(Model).MarshalBinary()
	testenv.WantError(t, err, ErrInvalid, "zero Model")
}

// TestGolden opens the files of every format version. They are never rewritten.
func TestGolden(t *testing.T) {
	type golden struct {
		Report Report
		Values []float64
	}
	for name, m := range savable(t) {
		path := fmt.Sprintf("testdata/v%d/%s", mustMarshal(t, m)[versionAt], name)
		if _, err := os.Stat(path + ".rbf"); err != nil {
			if !*addGolden {
				t.Fatal(err)
			}
			text, err := json.Marshal(golden{m.Report(), fingerprint(m)})
			if err := errors.Join(err, os.WriteFile(path+".rbf", mustMarshal(t, m), 0o644), os.WriteFile(path+".json", append(text, '\n'), 0o644)); err != nil {
				t.Fatal(err)
			}
		}
	}
	paths, _ := filepath.Glob("testdata/v*/*.rbf")
	for _, path := range paths {
		var m Model
		var want golden
		data, err1 := os.ReadFile(path)
		text, err2 := os.ReadFile(path[:len(path)-len("rbf")] + "json")
		if err := errors.Join(err1, err2, m.UnmarshalBinary(data), json.Unmarshal(text, &want)); err != nil {
			t.Fatal(path, err)
		}
		if !bytes.Equal(mustMarshal(t, &m), data) {
			t.Errorf("%s: saving again gives other bytes", path)
		}
		// Processors round differently, and the terms may be 1e4 times their sum.
		if got := fingerprint(&m); m.Report() != want.Report || !floats.EqualApprox(got, want.Values, 1e-10) {
			t.Errorf("%s: %+v and %v, want %+v", path, m.Report(), got, want)
		}
	}
}

func sealed(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clip(body), crc32.ChecksumIEEE(body))
}

func TestCorrupt(t *testing.T) {
	models := savable(t)
	receiver := models["line"]
	want := fingerprint(receiver)
	for name, m := range models {
		data := mustMarshal(t, m)
		for i := 0; i < len(data)-4; i += 1 + i/100 {
			flipped := slices.Clone(data)
			flipped[i] ^= 1 << (i % 8)
			for _, bad := range [][]byte{flipped, data[:i], sealed(data[:i]), append(data[:len(data):len(data)], 0)} {
				if err := receiver.UnmarshalBinary(bad); !errors.Is(err, ErrInvalid) {
					t.Fatalf("%s, damaged at byte %d: error %v", name, i, err)
				}
			}
		}
		data[versionAt] = 3
		testenv.WantError(t, receiver.UnmarshalBinary(sealed(data[:len(data)-4])), ErrInvalid, "upgrade")
	}
	if !slices.Equal(fingerprint(receiver), want) {
		t.Error("a failed load changed the receiver")
	}
}

// FuzzUnmarshal gives its inputs a right checksum, to reach the decoder.
func FuzzUnmarshal(f *testing.F) {
	for _, m := range savable(f) {
		data := mustMarshal(f, m)
		f.Add(data[:len(data)-4])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var m Model
		var err error
		data := sealed(body)
		testenv.AtMost(t, "the memory taken", testenv.Allocated(func() { err = m.UnmarshalBinary(data) }), 1e6+100*float64(len(data)))
		if err != nil {
			testenv.WantError(t, err, ErrInvalid, "saved model")
			return
		}
		if m.dim <= 100 {
			fingerprint(&m) // must not panic
		}
		m.Expansion()
		// The version may fall, to the oldest that holds the model.
		again := mustMarshal(t, &m)
		if again[versionAt] > data[versionAt] || !bytes.Equal(again[versionAt+1:len(again)-4], body[versionAt+1:]) {
			t.Error("saving again gives other bytes")
		}
	})
}
