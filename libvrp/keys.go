//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"errors"
	"fmt"
	"io/fs"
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
		config.Key, err = readKeys("config.key_file", c.key_file, keyfile.Read)
	}
	if err != nil || c.private_key_file == nil {
		return err
	}
	config.PrivateKey, err = readKeys("config.private_key_file", c.private_key_file, keyfile.ReadPrivate)
	if err != nil {
		return err
	}
	k.identity, config.Trust = vrp.IdentityOf(config.PrivateKey.PublicKey()), k.trusts
	if c.trust_file == nil {
		return nil
	}
	listed, err := readKeys("config.trust_file", c.trust_file, keyfile.ReadTrust)
	for id := range listed {
		k.trusted.Store(id, nil)
	}
	return err
}

// readKeys names the setting and the file in any error.
func readKeys[T any](setting string, path *C.char, read func(string) (T, error)) (T, error) {
	content, err := read(C.GoString(path))
	switch {
	case errors.As(err, new(*fs.PathError)):
		err = fmt.Errorf("vrp: %s: %w", setting, err)
	case err != nil:
		err = invalid(setting, fmt.Sprintf("%q: %v", C.GoString(path), err))
	}
	return content, err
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
