package list_test

import (
	"iter"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/container/list"
)

type member struct {
	name string
	link list.Link[member]
}

func names(members iter.Seq[*member]) (all string) {
	for m := range members {
		all += m.name
	}
	return all
}

func TestMemberIsInOneListAtATime(t *testing.T) {
	var first, second list.List[member]
	a, b, c := &member{name: "a"}, &member{name: "b"}, &member{name: "c"}
	first.PushBack(&a.link, a)
	first.PushBack(&b.link, b)
	first.PushBack(&a.link, a)
	first.InsertBefore(&c.link, c, &b.link)
	assert.Equal(t, "acb", names(first.All()))
	assert.Equal(t, "bca", names(first.Backward()))

	for m := range first.All() {
		second.PushBack(&m.link, m)
	}
	assert.True(t, first.Empty())
	assert.True(t, c.link.In(&second))
	a.link.Leave()
	assert.False(t, a.link.Linked())
	assert.Same(t, c, second.Front())
}
