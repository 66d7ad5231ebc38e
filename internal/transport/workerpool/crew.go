// Package crew shares the parts of a task among goroutines that stand by for it.
package crew

import "sync"

// A Task has parts that may be done at once.
type Task interface {
	Do(part, parts int)
}

// A Crew is several goroutines, the caller's among them.
type Crew struct {
	shares  chan share
	members sync.WaitGroup
}

type share struct {
	task        Task
	part, parts int
	done        *sync.WaitGroup
}

// New starts size-1 goroutines.
func New(size int) *Crew {
	c := &Crew{shares: make(chan share, size)}
	for range size - 1 {
		c.members.Go(func() {
			for s := range c.shares {
				s.task.Do(s.part, s.parts)
				s.done.Done()
			}
		})
	}
	return c
}

// Size counts the caller too.
func (c *Crew) Size() int { return cap(c.shares) }

// Run returns when the task is done, in from 1 to Size parts. Callers at the same time each bring their own done.
func (c *Crew) Run(task Task, parts int, done *sync.WaitGroup) {
	done.Add(parts - 1)
	for part := 1; part < parts; part++ {
		c.shares <- share{task, part, parts, done}
	}
	task.Do(0, parts)
	done.Wait()
}

// Stop ends the goroutines. No Run may be under way, or follow.
func (c *Crew) Stop() {
	close(c.shares)
	c.members.Wait()
}
