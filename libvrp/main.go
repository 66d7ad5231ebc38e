//go:build cgo && unix

// Libvrp is vrp as a shared library for C. vrp.h describes it, and the Makefile builds it.
package main

func main() {}
