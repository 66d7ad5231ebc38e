package driver

import (
	"fmt"
	"net"
	"net/netip"
	"runtime/debug"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/sabulcore"
)

// A Guard keeps the panics of the application's callbacks from unwinding through the core.
// It is used with the driver's lock held, and lock.go says what becomes of them.
type Guard struct {
	caught *callbackError // the first since the lock was taken
	exited bool           // a callback has called runtime.Goexit, and none is called again
}

// Call runs the named callback, and reports whether it returned.
func (g *Guard) Call(name string, callback func()) (returned bool) {
	if g.exited {
		return false
	}
	defer func() {
		if !returned {
			g.catch(name, recover())
		}
	}()
	callback()
	return true
}

// catch takes what recover gave, which is nil for runtime.Goexit.
func (g *Guard) catch(name string, value any) {
	g.exited = value == nil
	if g.caught == nil || g.exited {
		g.caught = &callbackError{name: name, value: value, exited: g.exited, stack: debug.Stack()}
	}
}

func (g *Guard) take() *callbackError {
	caught := g.caught
	g.caught = nil
	return caught
}

// wrap guards the callbacks that config has. After a panic the core gets what it would without them.
func (g *Guard) wrap(config core.Config) core.Config {
	if allocate := config.Allocate; allocate != nil {
		config.Allocate = func(from netip.AddrPort, channel uint16, size int) (memory []byte) {
			g.Call("Config.Allocate", func() { memory = allocate(from, channel, size) })
			return memory
		}
	}
	if free := config.Free; free != nil {
		config.Free = func(buffer []byte) { g.Call("Config.Free", func() { free(buffer) }) }
	}
	if trust := config.Trust; trust != nil {
		config.Trust = func(id frame.Identity) (trusted bool) {
			g.Call("Config.Trust", func() { trusted = trust(id) })
			return trusted
		}
	}
	if keyLog := config.KeyLog; keyLog != nil {
		config.KeyLog = func(lines string) { g.Call("Config.KeyLog", func() { keyLog(lines) }) }
	}
	if newController := config.Controller; newController != nil {
		config.Controller = func(peer netip.AddrPort) sabulcore.Controller {
			var controller sabulcore.Controller
			g.Call("Config.Controller", func() { controller = newController(peer) })
			if controller == nil {
				return nil
			}
			return &guardedController{guard: g, controller: controller}
		}
	}
	return config
}

// A guardedController replaces a controller that has panicked, whose state is then unknown, with the default.
type guardedController struct {
	guard      *Guard
	controller sabulcore.Controller
}

func (c *guardedController) Observe(feedback sabulcore.Feedback) {
	if !c.guard.Call("the controller's Observe", func() { c.controller.Observe(feedback) }) {
		c.controller = sabulcore.Adaptive()
		c.controller.Observe(feedback)
	}
}

func (c *guardedController) Pace(now time.Duration) (pace sabulcore.Pace) {
	if !c.guard.Call("the controller's Pace", func() { pace = c.controller.Pace(now) }) {
		c.controller = sabulcore.Adaptive()
		return c.controller.Pace(now)
	}
	return pace
}

// A callbackError is a callback that did not return, as the cause of a driver's closing.
// It is formatted late, since the value's own methods must not run with the lock held.
type callbackError struct {
	name   string
	value  any
	exited bool
	stack  []byte
}

func (e *callbackError) Error() string {
	if e.exited {
		return fmt.Sprintf("%v: %s called runtime.Goexit\n\n%s", net.ErrClosed, e.name, e.stack)
	}
	return fmt.Sprintf("%v: %s panicked: %v\n\n%s", net.ErrClosed, e.name, e.value, e.stack)
}

func (e *callbackError) Unwrap() error { return net.ErrClosed }
