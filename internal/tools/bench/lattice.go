package main

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"

	"github.com/rbf/rbf/internal/vec"
)

//go:embed peer.py
var peerScript string

// A contender is Go code, or a job for peer.py.
type contender struct {
	name string
	// setup returns the work to time, and the error of its last run.
	setup func() (work func(), maxError func() float64)
	job   func() job
	// amount is the size of its work, where the sides of a row differ in that.
	amount float64
}

// A row compares ours with the fastest of its peers.
type row struct {
	name  string
	ours  contender
	peers []contender
}

func (r row) contenders() []contender { return append([]contender{r.ours}, r.peers...) }

// compareLattices prints the rows that pick matches.
func compareLattices(pick *regexp.Regexp) {
	t := newTable("Work", "Time", "Memory", "Error", "Peer", "Its time", "Its memory", "Its error", "Our speed")
	for _, r := range rows() {
		if !pick.MatchString(r.name) {
			continue
		}
		contenders, best := r.contenders(), r.measure()
		rate := func(i int) float64 { return max(1, contenders[i].amount) / best[i].Seconds }
		peer := 1
		for i := 2; i < len(best); i++ {
			if rate(i) > rate(peer) {
				peer = i
			}
		}
		ours, its := best[0], best[peer]
		t.row(r.name, duration(ours.Seconds), megabytes(ours.Bytes), scientific(ours.Error), contenders[peer].name,
			duration(its.Seconds), megabytes(its.Bytes), scientific(its.Error), times(rate(0)/rate(peer)))
	}
}

// measure returns the best result of each contender. They take turns, each in a fresh process.
func (r row) measure() []result {
	best := make([]result, len(r.contenders()))
	for round := range *rounds {
		for i, c := range r.contenders() {
			if best[i].Seconds > slow {
				continue
			}
			var got result
			if c.job == nil {
				got = spawn(r.name + c.name)
			} else {
				got = c.job().run()
			}
			if round == 0 || got.Seconds < best[i].Seconds {
				best[i] = got
			}
		}
	}
	return best
}

// run gives j to peer.py. OpenBLAS may pick the slower kernel on an AVX-512
// processor, so there it runs with both, unless it spends its time elsewhere.
func (j job) run() (best result) {
	input := must(json.Marshal(j))
	env := slices.DeleteFunc(os.Environ(), func(s string) bool { return strings.HasPrefix(s, "OPENBLAS_") })
	kernels := []string{"OPENBLAS_CORETYPE=SkylakeX", "OPENBLAS_CORETYPE=Haswell"}
	switch {
	case vec.Name() != "AVX-512":
		kernels = []string{"OPENBLAS_VERBOSE=0"}
	case j.Method == "evaluate" || j.Method == "neighbors":
		kernels = kernels[:1]
	}
	for i, kernel := range kernels {
		cmd := exec.Command(*python, "-c", peerScript)
		cmd.Stdin, cmd.Env = bytes.NewReader(input), append(slices.Clip(env), kernel)
		r := run(cmd)
		if i == 0 || r.Seconds < best.Seconds {
			best = r
		}
	}
	return best
}
