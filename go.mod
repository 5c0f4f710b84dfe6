module github.com/rbf/rbf

go 1.24.0

require gonum.org/v1/gonum v0.17.0

// For gonum/optimize, which only an Example imports.
require golang.org/x/tools v0.30.0 // indirect
