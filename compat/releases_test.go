//go:build compat

package compat

// releases lists what the working tree must work with, oldest first. None is ever taken out.
var releases = []version{
	{name: "e8a392f", commit: "e8a392f4bee65a14a5fd508d3e8f0a498bd60be1"},
}
