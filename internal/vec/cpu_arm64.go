//go:build !purego && !noasm

package vec

// supported lists the instruction sets that may be used, best first.
// Every arm64 processor has NEON.
func supported() []kernels {
	if switchedOff("asimd") {
		return []kernels{portable}
	}
	neon := portable
	neon.name = "NEON"
	neon.block = []tile{{4, 8, tile4x8NEON}}
	neon.row = []tile{{1, 32, tile1x32NEON}, {1, 8, tile1x8NEON}}
	return []kernels{neon, portable}
}
