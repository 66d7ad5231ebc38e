package accounts

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/bulk/internal/protocol"
)

func TestNumberIsUsedOnlyWhereItCannotBeAStrangers(t *testing.T) {
	table := Groups()
	table.nameOf = func(id string) string { return map[string]string{"0": "wheel", "5": "interns", "6": "staff"}[id] }
	table.idOf = func(name string) string { return map[string]string{"interns": "5", "staff": "6"}[name] }
	for account, want := range map[protocol.Account][2]int{
		{ID: 5, Name: "staff"}: {6, 6}, {ID: 5, Name: "payroll"}: {None, 5}, {ID: 5}: {None, 5}, {ID: 7}: {7, 7}, {}: {0, 0},
	} {
		assert.Equal(t, want, [2]int{table.Local(account, false), table.Local(account, true)}, account)
	}
}
