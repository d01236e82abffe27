package expression

import "strings"

// Orders count how often a derivative is taken along x and along y.
type Orders [2]int

// Total is the order of the derivative.
func (o Orders) Total() int { return o[0] + o[1] }

// Swapped returns them with y for x.
func (o Orders) Swapped() Orders { return Orders{o[1], o[0]} }

// AllOrders lists those up to a total, in so many dimensions.
func AllOrders(highest, dimensions int) (all []Orders) {
	for y := 0; y <= highest*(dimensions-1); y++ {
		for x := 0; x+y <= highest; x++ {
			all = append(all, Orders{x, y})
		}
	}
	return all
}

// DerivedBy names a derivative, as in h_xxy. The name may be that of a derivative itself.
func DerivedBy(name string, o Orders) string {
	name, own := OrdersOf(name)
	if own.Total()+o.Total() == 0 {
		return name
	}
	return name + "_" + strings.Repeat("x", own[0]+o[0]) + strings.Repeat("y", own[1]+o[1])
}

// Derived names a derivative along x.
func Derived(name string, order int) string { return DerivedBy(name, Orders{order}) }

// OrdersOf undoes DerivedBy, whatever the order of the letters.
func OrdersOf(derived string) (name string, o Orders) {
	stem := strings.TrimRight(derived, "xy")
	if name, ok := strings.CutSuffix(stem, "_"); ok && stem != derived && name != "" {
		x := strings.Count(derived[len(stem):], "x")
		return name, Orders{x, len(derived) - len(stem) - x}
	}
	return derived, o
}

// Underived returns what a name is a derivative of, and its total order.
func Underived(derived string) (name string, order int) {
	name, o := OrdersOf(derived)
	return name, o.Total()
}
