// Package workerpool shares the parts of a task among goroutines that stand by for it.
package workerpool

import "sync"

// A Task has parts that may be done at once.
type Task interface {
	Do(part, parts int)
}

// A Pool is several goroutines, the caller's among them.
type Pool struct {
	shares  chan share
	members sync.WaitGroup
}

type share struct {
	task        Task
	part, parts int
	done        *sync.WaitGroup
}

// New starts size-1 goroutines.
func New(size int) *Pool {
	p := &Pool{shares: make(chan share, size)}
	for range size - 1 {
		p.members.Go(func() {
			for s := range p.shares {
				s.task.Do(s.part, s.parts)
				s.done.Done()
			}
		})
	}
	return p
}

// Size counts the caller too.
func (p *Pool) Size() int { return cap(p.shares) }

// Run returns when the task is done, in from 1 to Size parts. Callers at the same time each bring their own done.
func (p *Pool) Run(task Task, parts int, done *sync.WaitGroup) {
	done.Add(parts - 1)
	for part := 1; part < parts; part++ {
		p.shares <- share{task, part, parts, done}
	}
	task.Do(0, parts)
	done.Wait()
}

// Stop ends the goroutines. No Run may be under way, or follow.
func (p *Pool) Stop() {
	close(p.shares)
	p.members.Wait()
}
