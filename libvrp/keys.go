//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"sync"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/keyfile"
)

// keys is an endpoint's identity, if it has one, and whom it trusts.
type keys struct {
	identity vrp.Identity
	trusted  sync.Map // a set of vrp.Identity
}

func (k *keys) trusts(id vrp.Identity) bool {
	_, ok := k.trusted.Load(id)
	return ok
}

// read fills in the keys of config.
func (k *keys) read(c *C.vrp_config, config *vrp.Config) (err error) {
	switch {
	case c.key != nil && c.key_file != nil:
		return invalid("config.key", "is set, and so is key_file")
	case c.trust_file != nil && c.private_key_file == nil:
		return invalid("config.trust_file", "needs a private_key_file")
	case c.key != nil || c.key_size != 0:
		// An empty key must not become nil, which would let anyone call.
		config.Key = append([]byte{}, array("config.key", (*byte)(c.key), c.key_size)...)
	case c.key_file != nil:
		config.Key, err = keyfile.Read(C.GoString(c.key_file))
	}
	if err != nil || c.private_key_file == nil {
		return err
	}
	config.PrivateKey, err = keyfile.ReadPrivate(C.GoString(c.private_key_file))
	if err != nil {
		return err
	}
	k.identity, config.Trust = vrp.IdentityOf(config.PrivateKey.PublicKey()), k.trusts
	if c.trust_file == nil {
		return nil
	}
	listed, err := keyfile.ReadTrust(C.GoString(c.trust_file))
	for id := range listed {
		k.trusted.Store(id, nil)
	}
	return err
}

//export vrpGoCreateKey
func vrpGoCreateKey(path *C.char, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error { return keyfile.Create(text("path", path)) })
}

//export vrpGoCreateIdentity
func vrpGoCreateIdentity(path, identity *C.char, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		out := textRoom("identity", identity)
		id, err := keyfile.CreatePrivate(text("path", path))
		putText(out, id.String())
		return err
	})
}

//export vrpGoTrust
func vrpGoTrust(handle C.vrp_handle, identity *C.char, trusted C.bool, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		e, id := endpointOf(handle), identityOf("identity", identity)
		switch {
		case e.keys.identity.IsZero():
			return invalid("endpoint", "has no private key, so its peers prove no identity")
		case bool(trusted):
			e.keys.trusted.Store(id, nil)
		default:
			e.keys.trusted.Delete(id)
			e.Revoke(id)
		}
		return nil
	})
}
