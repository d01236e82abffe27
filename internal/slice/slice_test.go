package slice

import (
	"fmt"
	"strconv"
	"testing"
)

func TestOrderIsKept(t *testing.T) {
	groups := GroupBy(Map([]int{10, 7, 300, 2, 11}, strconv.Itoa), func(s string) int { return len(s) })
	if got := fmt.Sprint(groups); got != "[[10 11] [7 2] [300]]" {
		t.Errorf("got %s", got)
	}
	if Map(nil, strconv.Itoa) != nil || GroupBy(nil, strconv.Itoa) != nil {
		t.Error("no items should give nil")
	}
}
