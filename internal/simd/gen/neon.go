package main

import (
	"bytes"
	"fmt"
)

// avo knows only x86, so the arm64 kernels are written as text. They take whole
// vectors; the package's own Go for arm64 chooses them and does the tails.
var neonFamilies = map[string]func() []byte{"matrix": func() []byte {
	var a arm
	a.WriteString(generatedMark + "#include \"textflag.h\"\n")
	a.weighTile()
	a.dotsTile()
	return a.Bytes()
}}

type arm struct{ bytes.Buffer }

func (a *arm) op(format string, args ...any) { fmt.Fprintf(a, "\t"+format+"\n", args...) }

func (a *arm) label(name string) { fmt.Fprintf(a, "\n%s:\n", name) }

func (a *arm) function(name string, argumentBytes int) {
	fmt.Fprintf(a, "\nTEXT ·%s(SB), NOSPLIT, $0-%d\n", name, argumentBytes)
}

// Vector instructions that Go's assembler lacks, by their encoding on four float32.
var encodings = map[string]uint32{"FMAX": 0x4e20f400, "FADDP": 0x6e20d400, "FCMLE": 0x6ea0d800, "BIC": 0x4e601c00}

// word emits Vd = name(Vn, Vm). FCMLE compares with zero, and takes m = 0.
func (a *arm) word(name string, d, n, m int) {
	a.op("WORD $%#x // %s V%d, V%d, V%d", encodings[name]|uint32(m<<16|n<<5|d), name, d, n, m)
}

// list names count registers from first on.
func list(first, count int) string {
	text := fmt.Sprintf("[V%d.S4", first)
	for v := 1; v < count; v++ {
		text += fmt.Sprintf(", V%d.S4", first+v)
	}
	return text + "]"
}

// weighTile keeps sum [o][v] in V(4o+v), the inputs in V24-27, weights in V28-29
// and the floor in V30.
func (a *arm) weighTile() {
	a.function("weighTileNEON", 184)
	for _, load := range []string{
		"dst_base+0(FP), R0", "stride+24(FP), R1", "outputs+32(FP), R2", "n+40(FP), R3", "x_base+48(FP), R4",
		"offsets_base+72(FP), R5", "offsets_len+80(FP), R6", "weights_base+96(FP), R7", "columns+120(FP), R8",
		"bias_base+128(FP), R9", "gate_base+160(FP), R10",
	} {
		a.op("MOVD %s", load)
	}
	a.op("FMOVS floor+152(FP), F30")
	a.op("VDUP V30.S[0], V30.S4")
	for outputs := weighOutputs; outputs > 1; outputs-- {
		a.op("CMP $%d, R2", outputs)
		a.op("BEQ tile%dx4", outputs)
	}
	for outputs := 1; outputs <= weighOutputs; outputs++ {
		a.weighSpans(outputs, 4)
		a.weighSpans(outputs, 1)
		a.op("RET")
	}
}

// weighSpans goes along the row while that many vectors are left.
func (a *arm) weighSpans(outputs, vectors int) {
	name := fmt.Sprintf("tile%dx%d", outputs, vectors)
	a.label(name)
	a.op("CMP $%d, R3", 4*vectors)
	a.op("BLT %sdone", name)
	a.op("MOVD R9, R11")
	for o := range outputs {
		a.op("VLD1R.P 4(R11), %s", list(4*o, 1))
		for v := 1; v < vectors; v++ {
			a.op("VMOV V%d.B16, V%d.B16", 4*o, 4*o+v)
		}
	}

	a.op("MOVD R5, R11")
	a.op("MOVD R7, R12")
	a.op("MOVD R6, R13")
	a.op("CBZ R13, %sstore", name)
	a.label(name + "view")
	a.op("MOVW.P 4(R11), R14")
	a.op("ADD R14<<2, R4, R14")
	a.op("VLD1 (R14), %s", list(24, vectors))
	a.op("MOVD R12, R15")
	for o := range outputs {
		a.op("VLD1R.P 4(R15), %s", list(28+o%2, 1))
		for v := range vectors {
			a.op("VFMLA V%d.S4, V%d.S4, V%d.S4", 28+o%2, 24+v, 4*o+v)
		}
	}
	a.op("ADD R8<<2, R12, R12")
	a.op("SUB $1, R13")
	a.op("CBNZ R13, %sview", name)

	a.label(name + "store")
	a.op("CBZ R10, %sfloor", name)
	a.op("MOVD R10, R11")
	for o := range outputs {
		a.op("VLD1 (R11), %s", list(24, vectors))
		for v := range vectors {
			a.word("FCMLE", 24+v, 24+v, 0)
			a.word("BIC", 4*o+v, 4*o+v, 24+v)
		}
		a.op("ADD R1<<2, R11, R11")
	}
	a.op("ADD $%d, R10", 16*vectors)
	a.label(name + "floor")
	a.op("MOVD R0, R11")
	for o := range outputs {
		for v := range vectors {
			a.word("FMAX", 4*o+v, 4*o+v, 30)
		}
		a.op("VST1 %s, (R11)", list(4*o, vectors))
		a.op("ADD R1<<2, R11, R11")
	}
	a.op("ADD $%d, R0", 16*vectors)
	a.op("ADD $%d, R4", 16*vectors)
	a.op("SUB $%d, R3", 4*vectors)
	a.op("B %s", name)
	a.label(name + "done")
}

// dotsTile keeps sum [j][o] in V(4j+o), rows of y in V20-23 and views in V24-28.
func (a *arm) dotsTile() {
	const most = 4
	a.function("dotsTileNEON", 88)
	for _, load := range []string{
		"sums+0(FP), R0", "x_base+8(FP), R1", "offsets+32(FP), R2", "y_base+40(FP), R11",
		"stride+64(FP), R3", "outputs+72(FP), R4", "n+80(FP), R5",
	} {
		a.op("MOVD %s", load)
	}
	for j := range dotsInputs {
		a.op("MOVW %d(R2), R%d", 4*j, 6+j)
		a.op("ADD R%d<<2, R1, R%d", 6+j, 6+j)
	}
	for o := 1; o < most; o++ {
		a.op("ADD R3<<2, R%d, R%d", 10+o, 11+o)
	}
	for v := range dotsInputs * most {
		a.op("VEOR V%[1]d.B16, V%[1]d.B16, V%[1]d.B16", v)
	}
	a.op("CBZ R5, totals")
	for outputs := most; outputs > 1; outputs-- {
		a.op("CMP $%d, R4", outputs)
		a.op("BEQ rows%d", outputs)
	}
	for outputs := 1; outputs <= most; outputs++ {
		a.label(fmt.Sprint("rows", outputs))
		for o := range outputs {
			a.op("VLD1.P 16(R%d), %s", 11+o, list(20+o, 1))
		}
		for j := range dotsInputs {
			a.op("VLD1.P 16(R%d), %s", 6+j, list(24+j, 1))
			for o := range outputs {
				a.op("VFMLA V%d.S4, V%d.S4, V%d.S4", 20+o, 24+j, 4*j+o)
			}
		}
		a.op("SUB $4, R5")
		a.op("CBNZ R5, rows%d", outputs)
		a.op("B totals")
	}
	a.label("totals")
	for j := range dotsInputs {
		a.word("FADDP", 4*j, 4*j, 4*j+1)
		a.word("FADDP", 4*j+2, 4*j+2, 4*j+3)
		a.word("FADDP", 4*j, 4*j, 4*j+2)
		a.op("VST1.P %s, 16(R0)", list(4*j, 1))
	}
	a.op("RET")
}
