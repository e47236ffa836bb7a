package rules

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/base64"
	"math/bits"
	"strings"

	"google.golang.org/protobuf/proto"
)

// A page that has spent its budget may end at an item which its caller may not read. So its token is sealed with the
// key in the facts, and padded, since its length would tell that of the item's values.

const (
	// No other token has this character.
	sealedMark     = "."
	shortestSealed = 128
	paddingMark    = 0x80
)

// TokenRequest is a request that takes a page token.
type TokenRequest interface {
	proto.Message
	GetPageToken() string
}

// IsSealed reports whether a page token is one that only a rule can open.
func IsSealed(token string) bool { return strings.HasPrefix(token, sealedMark) }

func (tx *Tx) pageCipher() cipher.AEAD {
	key := sha256.Sum256([]byte(string(tx.Facts.GetPageKey()) + string(Number(tx.Self))))
	block, _ := aes.NewCipher(key[:]) // Neither fails for a key of this size.
	sealer, _ := cipher.NewGCM(block)
	return sealer
}

func boundTo(request TokenRequest) []byte {
	return []byte(string(proto.MessageName(request)) + listOf(request))
}

// SealToken returns a token that holds a position, and fits only the request's list.
func (tx *Tx) SealToken(request TokenRequest, position []byte) string {
	padded := make([]byte, max(shortestSealed, 1<<bits.Len(uint(len(position)))))
	padded[copy(padded, position)] = paddingMark
	sealer, unique := tx.pageCipher(), sha256.Sum256(append([]byte(tx.NewUUID()), position...))
	nonce := unique[:sealer.NonceSize():sealer.NonceSize()]
	return sealedMark + base64.RawURLEncoding.EncodeToString(sealer.Seal(nonce, nonce, padded, boundTo(request)))
}

// OpenToken returns the position in the request's token, or nil if it has no token.
func (tx *Tx) OpenToken(request TokenRequest) ([]byte, error) {
	if request.GetPageToken() == "" {
		return nil, nil
	}
	text, isSealed := strings.CutPrefix(request.GetPageToken(), sealedMark)
	sealed, err := base64.RawURLEncoding.DecodeString(text)
	sealer := tx.pageCipher()
	if !isSealed || err != nil || len(sealed) < sealer.NonceSize() {
		return nil, errPageToken
	}
	padded, err := sealer.Open(nil, sealed[:sealer.NonceSize()], sealed[sealer.NonceSize():], boundTo(request))
	if err != nil {
		return nil, errPageToken
	}
	return padded[:bytes.LastIndexByte(padded, paddingMark)], nil
}
