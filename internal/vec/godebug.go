//go:build (amd64 || arm64) && !purego && !noasm

package vec

import (
	"os"
	"slices"
	"strings"
)

// switchedOff reports whether GODEBUG disables any of the processor features.
// As in the runtime, the last valid setting of a feature, or of all, holds.
func switchedOff(features ...string) bool {
	return slices.ContainsFunc(features, func(feature string) (off bool) {
		for setting := range strings.SplitSeq(os.Getenv("GODEBUG"), ",") {
			key, value, _ := strings.Cut(setting, "=")
			if (key == "cpu.all" || key == "cpu."+feature) && (value == "on" || value == "off") {
				off = value == "off"
			}
		}
		return off
	})
}
