//go:build !purego && !noasm

package vec

import "testing"

func TestGODEBUG(t *testing.T) {
	t.Setenv("GODEBUG", "")
	all := len(supported())
	for settings, sets := range map[string]int{
		"cpu.all=off":                     1,
		"gctrace=0,cpu.avx=off":           1,
		"cpu.fma=off,cpu.fma=maybe":       1,
		"cpu.avx2=on,cpu.all=off":         1,
		"cpu.avx512dq=off":                2,
		"cpu.avx512vl=off":                2,
		"cpu.avx2=off,cpu.avx2=on":        3,
		"cpu.avx512f=off,cpu.all=on":      3,
		"cpu.sha=off,xcpu.all=off,cpu.al": 3,

		"cpu.all=off,cpu.avx=on,cpu.avx2=on,cpu.fma=on": 2,
	} {
		t.Setenv("GODEBUG", settings)
		if len(supported()) != min(sets, all) {
			t.Errorf("%s selects %s", settings, supported()[0].name)
		}
	}
}
