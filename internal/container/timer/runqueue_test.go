package timer_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/container/timer"
)

type job struct{ task timer.Task[job] }

func TestTasksRunInTurnAndWakeByDeadline(t *testing.T) {
	var q timer.RunQueue[job]
	a, b, c := new(job), new(job), new(job)
	for _, j := range []*job{a, b, c} {
		q.Add(&j.task, j)
	}
	a.task.Yield()
	assert.Same(t, b, q.Ready())
	b.task.Sleep(30)
	c.task.Sleep(10)
	a.task.Sleep(20)
	assert.Nil(t, q.Ready())
	c.task.Sleep(timer.Never)
	b.task.Sleep(15)

	assert.EqualValues(t, 15, q.Next())
	assert.Nil(t, q.Due(14))
	assert.Same(t, b, q.Due(25))
	assert.Same(t, a, q.Due(25))
	assert.Equal(t, timer.Never, q.Next())
}
