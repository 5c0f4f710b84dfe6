//go:build !purego && !noasm

package vec

import "slices"

// supported lists the instruction sets that may be used, best first.
func supported() []kernels {
	const (
		fmaAVX   = 1<<12 | 1<<27 | 1<<28 // leaf 1: FMA, OSXSAVE, AVX
		avx2     = 1 << 5                // leaf 7
		avx512   = 1<<16 | 1<<17 | 1<<31 // leaf 7: F, DQ, VL
		ymmSaved = 0x06                  // register state that the system preserves
		zmmSaved = 0xe6
	)
	sets := []kernels{portable}
	leaves, _, _ := cpuid(0)
	_, _, c := cpuid(1)
	if leaves < 7 || c&fmaAVX != fmaAVX {
		return sets
	}
	_, b, _ := cpuid(7)
	saved := xgetbv()
	if b&avx2 == 0 || saved&ymmSaved != ymmSaved || switchedOff("avx", "avx2", "fma") {
		return sets
	}
	// Wider vectors would gain little here: each lane waits for the divider.
	radials := [3]radial{radial1AVX2, radial2AVX2, radial3AVX2}
	sets = append(sets, kernels{
		"AVX2",
		[]tile{{4, 12, tile4x12AVX2}, {4, 8, tile4x8AVX2}},
		[]tile{{1, 32, tile1x32AVX2}, {1, 8, tile1x8AVX2}},
		sweepAVX2, dotAVX2, axpyAVX2, addSquaresAVX2, sqrtAVX2, invAVX2, expNegAVX2, radials,
	})
	if b&avx512 == avx512 && saved&zmmSaved == zmmSaved && !switchedOff("avx512f", "avx512dq", "avx512vl") {
		sets = append(sets, kernels{
			"AVX-512",
			[]tile{{8, 24, tile8x24AVX512}, {8, 8, tile8x8AVX512}},
			[]tile{{1, 32, tile1x32AVX512}, {1, 8, tile1x8AVX512}},
			sweepAVX512, dotAVX512, axpyAVX512, addSquaresAVX512, sqrtAVX512, invAVX512, expNegAVX512, radials,
		})
	}
	slices.Reverse(sets)
	return sets
}
