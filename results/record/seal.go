package record

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
)

// Seal encodes a value in gob, which unlike JSON keeps NaN, after the SHA-256 of that.
func Seal(value any) ([]byte, error) {
	var body bytes.Buffer
	err := gob.NewEncoder(&body).Encode(value)
	sum := sha256.Sum256(body.Bytes())
	return append(sum[:], body.Bytes()...), err
}

// Unseal undoes Seal, and reports whether the bytes were whole.
func Unseal(sealed []byte, into any) bool {
	return len(sealed) >= sha256.Size && sha256.Sum256(sealed[sha256.Size:]) == [sha256.Size]byte(sealed) &&
		gob.NewDecoder(bytes.NewReader(sealed[sha256.Size:])).Decode(into) == nil
}
