package main

import (
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	window = 0.25 // seconds for which quick work is repeated
	slow   = 2    // seconds beyond which work gets one round only
)

// A result is the cost and the accuracy of some work.
type result struct {
	Seconds, CPU, Bytes float64

	Error  float64 // the largest, relative to the largest value
	Doubt  float64 // how far the reference may err, in the same measure
	Missed bool    // the tolerance was not reached

	Cells    int
	Estimate float64 // Report.Error
}

// measure returns the median time of work, its mean CPU time, and the growth of the resident set in its first run.
func measure(work func(), maxError func() float64) (r result) {
	debug.FreeOSMemory()
	check(os.WriteFile("/proc/self/clear_refs", []byte("5"), 0)) // resets the peak
	before, cpu := status("VmRSS"), cpuSeconds()
	var times []float64
	for total := 0.0; total < window; total += times[len(times)-1] {
		start := time.Now()
		work()
		times = append(times, time.Since(start).Seconds())
		if len(times) == 1 {
			r.Bytes = status("VmHWM") - before
		}
	}
	r.CPU = (cpuSeconds() - cpu) / float64(len(times))
	slices.Sort(times)
	r.Seconds = times[len(times)/2]
	if maxError != nil {
		r.Error = maxError()
	}
	return r
}

// fastest returns the best of the rounds.
func fastest(round func() result) result {
	best := round()
	for i := 1; i < *rounds && best.Seconds < slow; i++ {
		r := round()
		if r.Seconds < best.Seconds {
			best = r
		}
	}
	return best
}

// cpuSeconds returns the time that all threads of this process have run, the collector's included.
func cpuSeconds() float64 {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return 1e-9 * float64(usage.Utime.Nano()+usage.Stime.Nano())
}

// status returns a size from /proc/self/status, in bytes.
func status(field string) (size float64) {
	_, rest, _ := strings.Cut(string(must(os.ReadFile("/proc/self/status"))), field+":")
	must(fmt.Sscan(rest, &size))
	return 1024 * size
}
