//go:build (amd64 || arm64) && !purego && !noasm

package vec

import (
	"os"
	"slices"
	"strings"
)

// switchedOff reports whether GODEBUG disables a processor feature.
func switchedOff(feature string) bool {
	settings := strings.Split(os.Getenv("GODEBUG"), ",")
	return slices.Contains(settings, "cpu.all=off") || slices.Contains(settings, "cpu."+feature+"=off")
}
