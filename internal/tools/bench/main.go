// Command bench times rbf beside SciPy on OpenBLAS and beside plain gonum, and
// prints the table of docs/performance.md. It needs Linux, and Debian's
// python3-scipy and libopenblas0-pthread.
//
// Every measurement runs in a fresh process, ours and the peers' in turn. It
// is the median of the calls that fit in half a second, and the best round counts.
package main

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/rbf/rbf/internal/vec"
)

//go:embed peer.py
var peerScript string

var (
	only   = flag.String("run", "", "a regular expression that picks the rows")
	rounds = flag.Int("rounds", 3, "the rounds; a contender that takes over 10 s gets one")
	python = flag.String("python", "/usr/bin/python3", "a Python that has SciPy")
	child  = flag.String("child", "", "internal: the Go contender to measure")
)

type result struct{ Seconds, Bytes, Error float64 }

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
	name   string
	target float64
	ours   contender
	peers  []contender
}

func main() {
	flag.Parse()
	pick := regexp.MustCompile(*only)
	if *child == "" {
		fmt.Printf("%s, %s, %d cores\n\n", runtime.Version(), vec.Name(), runtime.NumCPU())
		fmt.Println("| Work | Time | Memory | Error | Peer | Its time | Its memory | Its error | Speed ratio | Target |")
		fmt.Println("|---|--:|--:|--:|---|--:|--:|--:|--:|--:|")
	}
	for _, r := range rows() {
		for _, c := range append([]contender{r.ours}, r.peers...) {
			if *child == r.name+c.name {
				check(json.NewEncoder(os.Stdout).Encode(measure(c.setup())))
			}
		}
		if *child == "" && pick.MatchString(r.name) {
			compare(r)
		}
	}
}

func compare(r row) {
	contenders := append([]contender{r.ours}, r.peers...)
	best := make([]result, len(contenders))
	for round := range *rounds {
		for i, c := range contenders {
			if round > 0 && best[i].Seconds > 10 {
				continue
			}
			for _, cmd := range commands(r, c) {
				cmd.Stderr = os.Stderr
				out, err := cmd.Output()
				check(err)
				var got result
				if check(json.Unmarshal(out, &got)); best[i].Seconds == 0 || got.Seconds < best[i].Seconds {
					best[i] = got
				}
			}
		}
	}
	rate := func(i int) float64 { return max(1, contenders[i].amount) / best[i].Seconds }
	peer := 1
	for i := 2; i < len(best); i++ {
		if rate(i) > rate(peer) {
			peer = i
		}
	}
	fmt.Printf("| %s | %v | %s | %v | %.3g | %g |\n", r.name, best[0], contenders[peer].name, best[peer], rate(0)/rate(peer), r.target)
}

func (r result) String() string {
	text := fmt.Sprintf("%.3g s", r.Seconds)
	if r.Seconds < 0.9995 {
		text = fmt.Sprintf("%.3g ms", 1e3*r.Seconds)
	}
	if text += fmt.Sprintf(" | %.0f MB | ", r.Bytes/1e6); r.Error > 0 {
		text += fmt.Sprintf("%.0e", r.Error)
	}
	return text
}

// commands returns the processes that measure c. OpenBLAS may pick the slower
// kernel on an AVX-512 processor, so there it runs with both.
func commands(r row, c contender) (all []*exec.Cmd) {
	if c.job == nil {
		self, err := os.Executable()
		check(err)
		return append(all, exec.Command(self, "-child", r.name+c.name))
	}
	input, err := json.Marshal(c.job())
	check(err)
	env := slices.DeleteFunc(os.Environ(), func(s string) bool { return strings.HasPrefix(s, "OPENBLAS_") })
	cores := []string{"OPENBLAS_CORETYPE=SkylakeX", "OPENBLAS_CORETYPE=Haswell"}
	if vec.Name() != "AVX-512" {
		cores = []string{"OPENBLAS_VERBOSE=0"}
	}
	for _, core := range cores {
		cmd := exec.Command(*python, "-c", peerScript)
		cmd.Stdin, cmd.Env = bytes.NewReader(input), append(slices.Clip(env), core)
		all = append(all, cmd)
	}
	return all
}

// measure times work, and takes the growth of the resident set during its first run.
func measure(work func(), maxError func() float64) (r result) {
	debug.FreeOSMemory()
	check(os.WriteFile("/proc/self/clear_refs", []byte("5"), 0)) // resets the peak
	before := status("VmRSS")
	var times []float64
	for total := 0.0; total < 0.5; total += times[len(times)-1] {
		start := time.Now()
		work()
		if times = append(times, time.Since(start).Seconds()); len(times) == 1 {
			r.Bytes = status("VmHWM") - before
		}
	}
	slices.Sort(times)
	r.Seconds = times[len(times)/2]
	if maxError != nil {
		r.Error = maxError()
	}
	return r
}

// status returns a size from /proc/self/status, in bytes.
func status(field string) (size float64) {
	text, err := os.ReadFile("/proc/self/status")
	check(err)
	_, rest, _ := strings.Cut(string(text), field+":")
	_, err = fmt.Sscan(rest, &size)
	check(err)
	return 1024 * size
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}
