package main

import (
	"crypto/ecdh"
	"crypto/sha256"
	"fmt"
	"sync"

	"github.com/vrp/vrp"
)

const serverName = "server"

func botName(number int) string { return fmt.Sprintf("bot%d", number) }

// demoKey derives a private key from a name, so that two processes need exchange nothing.
//
// FOR DEMONSTRATION ONLY: anyone can do the same. A real player makes a key with
// ecdh.X25519().GenerateKey, keeps it secret, and gives the server only its identity.
func demoKey(name string) *ecdh.PrivateKey {
	secret := sha256.Sum256([]byte("vrp game demo " + name))
	key, err := ecdh.X25519().NewPrivateKey(secret[:])
	if err != nil {
		panic(err) // any 32 bytes will do
	}
	return key
}

func demoIdentity(name string) vrp.Identity { return vrp.IdentityOf(demoKey(name).PublicKey()) }

// members says who may play. The endpoint asks it while locked, so it has a lock of its own,
// which is never held across a call to the endpoint.
type members struct {
	names map[vrp.Identity]string // never changes

	mu     sync.Mutex
	banned map[vrp.Identity]bool
}

func newMembers(bots int) *members {
	m := &members{names: map[vrp.Identity]string{}, banned: map[vrp.Identity]bool{}}
	for number := range bots {
		m.names[demoIdentity(botName(number))] = botName(number)
	}
	return m
}

func (m *members) trusts(id vrp.Identity) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.names[id] != "" && !m.banned[id]
}

func (m *members) ban(id vrp.Identity) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.banned[id] = true
}
