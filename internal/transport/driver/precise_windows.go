package driver

import (
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"
)

// startPreciseClock returns the time since the call by the performance counter, or nil if that cannot be read.
// Go's own clock follows the timer interrupt here, which may come only every 15.6 ms.
func startPreciseClock() func() time.Duration {
	kernel := windows.NewLazySystemDLL("kernel32.dll")
	counter, frequency := kernel.NewProc("QueryPerformanceCounter"), kernel.NewProc("QueryPerformanceFrequency")
	if counter.Find() != nil || frequency.Find() != nil {
		return nil
	}
	// The result has one home, so that reading allocates nothing. The driver's lock guards it.
	result := new(int64)
	read := func(procedure *windows.LazyProc) int64 {
		_, _, _ = syscall.SyscallN(procedure.Addr(), uintptr(unsafe.Pointer(result))) // neither can fail
		return *result
	}
	hertz, start := read(frequency), read(counter)
	if hertz <= 0 {
		return nil
	}
	return func() time.Duration { return fromCounter(read(counter)-start, hertz) }
}
