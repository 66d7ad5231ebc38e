package seal

import (
	"crypto/cipher"

	"github.com/vrp/vrp/wire"
)

// A Job seals or opens one packet in place, in a session that has a cipher. It shares nothing that changes with its Keys or with
// other jobs, so jobs can run on several cores while the session goes on.
type Job struct {
	aead      cipher.AEAD
	packet    []byte
	nonce     [12]byte
	unsealing bool
	authentic bool
}

func (k *Keys) newJob(with *key, packet []byte, n Nonce) Job {
	job := Job{aead: k.aeadOf(with), packet: packet}
	n.put(&job.nonce)
	return job
}

// SealLater is Seal as a job. The result has its final length, and its bytes once the job has run.
func (k *Keys) SealLater(packet []byte, n Nonce) ([]byte, Job) {
	return packet[:len(packet)+TagSize(k.cipher)], k.newJob(&k.send, packet, n)
}

// UnsealEarly is Open as a job, if the packet is under the current key. Others are left to Open.
func (k *Keys) UnsealEarly(packet []byte, n Nonce, phase bool) (job Job, ok bool) {
	if phase == k.phase {
		job = k.newJob(&k.current, packet, n)
		job.unsealing = true
	}
	return job, job.unsealing
}

// Run does the work.
func (j *Job) Run() {
	header, body := j.packet[:wire.DataHeaderSize], j.packet[wire.DataHeaderSize:]
	if j.unsealing {
		_, err := j.aead.Open(body[:0], j.nonce[:], body, header)
		j.authentic = err == nil
	} else {
		j.aead.Seal(header, j.nonce[:], body, header)
	}
}

// For reports whether this is the job for packet.
func (j *Job) For(packet []byte) bool { return &j.packet[0] == &packet[0] }

// Unsealed returns what Open would have, for the packet with that nonce.
func (j *Job) Unsealed(n Nonce) (records []byte, ok bool) {
	var nonce [12]byte
	n.put(&nonce)
	if !j.authentic || j.nonce != nonce {
		return nil, false
	}
	return j.packet[wire.DataHeaderSize : len(j.packet)-j.aead.Overhead()], true
}
