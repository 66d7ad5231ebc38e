-- A Wireshark dissector for vrp, wire version 1, as docs/protocol.md specifies it.
--
--     tshark -X lua_script:vrp.lua -r capture.pcap
--
-- It keeps to what Lua 5.2, 5.3 and 5.4 share. So bits are tested by arithmetic, and a value that can
-- pass 2^53 is a UInt64 throughout.

local vrp = Proto("vrp", "Variable Reliability Protocol")

vrp.prefs.ports = Pref.range("UDP ports", "", "Ports to read as vrp, even where a session's start was not captured", 65535)
vrp.prefs.split = Pref.bool("Split joined packets", true, "Find the packets that GSO or GRO joined into one datagram")

local VERSION, MAGIC = 1, "vrp"
local WITH_PATH = 8
local DATA, OPEN, ACCEPT, RESET, HELLO, WELCOME, SEALED = 0, 1, 2, 3, 4, 5, 6
local PADDING, OPTIONAL, FRAGMENT = 0x00, 0x40, 0x80
local LAST, HAS_TERMS, HAS_CHANNEL, GRANTED, REPAIR, END, ASK = 0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x40

local TWO_32 = 0x100000000
local MAX_COUNTER, MAX_MICROS = UInt64.new(0, 0x40000000), UInt64.new(0, 0x40000)
local MAX_SIZE, MAX_TERMS, MAX_CHANNEL, MAX_ACK_RANGES, MAX_SHARDS = 0x40000000, 0x1000000, 0xffff, 48, 128
local KEY_SIZE, TAG_SIZE, CHALLENGE_PACKET_SIZE, MAX_JOINED = 32, 16, 23, 64

local type_names = { [0] = "Data", "Open", "Accept", "Reset", "Hello", "Welcome", "Sealed" }
local record_names = {
	[0] = "Padding", "Ping", "Ack", "Close", "Request", "Hole", "Delivered", "Wait", "Go", "Refuse", "Cancel",
	"Challenge", "Response", "Floor", "Parity", [OPTIONAL] = "Extensions", [FRAGMENT] = "Piece",
}
local term_names = { "Limits", "Critical", "Order", "Lifetime", "Grace", "ParityWait", [0x60] = "Once", [0x61] = "Age" }
local reason_names = {
	[0] = "unknown session", "version not spoken", "shutting down", "malformed frame", "too many peers",
	"frame too large", "too many frames", "too many critical ranges", "memory for all peers", "memory for one peer",
	"wrong key", "key needed", "no key", "expired", "channel not open", "identity not trusted", "cookie needed",
}

-- Fields, by their filter names less "vrp.". Those of a fragment start with "piece.".

local fields = {}

local function declare(make, list, ...)
	for name, label in pairs(list) do
		fields[name] = make("vrp." .. name, label, ...)
	end
end

declare(ProtoField.uint64, { source = "Source", destination = "Destination", token = "Token" }, base.HEX)
declare(ProtoField.uint64, {
	age = "Age (us)", limit = "Limit", frame = "Frame", floor = "Floor",
	["ack.delay"] = "Delay (us)", ["ack.reordering"] = "Reordering wait (us)", ["ack.pair_gap"] = "Pair gap (us)",
	["ack.start"] = "Start", ["ack.end"] = "End",
	["terms.sequence"] = "Sequence", ["terms.floor"] = "Floor", ["terms.lifetime"] = "Lifetime (us)",
	["terms.grace"] = "Grace (us)", ["terms.parity_wait"] = "Parity wait (us)", ["terms.age"] = "Age (us)",
}, base.DEC)
declare(ProtoField.uint32, {
	version = "Version", number = "Number", channel = "Channel", start = "Start", length = "Length",
	lost = "Lost bytes", recovered = "Recovered bytes", more = "More frames",
	["ack.arrived_at"] = "Arrived at (us)", ["ack.count"] = "Spans",
	["ack.ect"] = "Arrived as ECT(0)", ["ack.ce"] = "Arrived as CE", ["ack.flood_loss"] = "Flood loss (256ths)",
	["piece.size"] = "Frame size", ["piece.terms_size"] = "Terms size", ["piece.position"] = "Position",
	["piece.length"] = "Length",
	["parity.data"] = "Data shards", ["parity.count"] = "Parity shards", ["parity.index"] = "Index",
	["parity.block"] = "Block",
	["terms.per_frame"] = "Per frame", ["terms.per_window"] = "Per window", ["terms.window"] = "Window",
	["terms.in_a_row"] = "In a row", ["terms.critical.start"] = "Start", ["terms.critical.end"] = "End",
	phase = "Key phase", path = "Path", rank = "Rank",
}, base.DEC)
declare(ProtoField.uint8, { type = "Type" }, base.DEC, type_names)
declare(ProtoField.uint8, { reason = "Reason" }, base.DEC, reason_names)
declare(ProtoField.uint8, { record = "Record" }, base.DEC, record_names)
declare(ProtoField.uint8, { term = "Term" }, base.DEC, term_names)
declare(ProtoField.uint8, { extension = "Extension" }, base.DEC)
declare(ProtoField.bool, { waited = "Waited", ["piece.ordered"] = "Ordered" })
declare(ProtoField.bytes, {
	ephemeral = "Ephemeral key", ciphertext = "Ciphertext", tag = "Tag", padding = "Padding", skipped = "Skipped",
	identity = "Claimed identity", payload = "Payload", cookie = "Cookie",
	["piece.data"] = "Data", ["terms.part"] = "Part of the terms", ["parity.shard"] = "Shard",
})

local fragment_flags = {
	{ bit = LAST, name = "piece.last", label = "Last" },
	{ bit = HAS_TERMS, name = "piece.has_terms", label = "HasTerms" },
	{ bit = HAS_CHANNEL, name = "piece.has_channel", label = "HasChannel" },
	{ bit = GRANTED, name = "piece.granted", label = "Granted", in_summary = true },
	{ bit = REPAIR, name = "piece.repair", label = "Repair", in_summary = true },
	{ bit = END, name = "piece.end", label = "End", in_summary = true },
	{ bit = ASK, name = "piece.ask", label = "Ask", in_summary = true },
}
for _, flag in ipairs(fragment_flags) do
	declare(ProtoField.bool, { [flag.name] = flag.label }, 8, nil, flag.bit)
end

local function values(map)
	local list = {}
	for _, value in pairs(map) do
		list[#list + 1] = value
	end
	return list
end

local group, severity = expert.group, expert.severity
local experts = {
	malformed = ProtoExpert.new("vrp.malformed", "Malformed packet", group.MALFORMED, severity.ERROR),
	bad_terms = ProtoExpert.new("vrp.bad_terms", "Malformed terms", group.PROTOCOL, severity.WARN),
	other_version = ProtoExpert.new("vrp.other_version", "Another version", group.UNDECODED, severity.WARN),
	uncaptured = ProtoExpert.new("vrp.uncaptured", "The rest was not captured", group.UNDECODED, severity.NOTE),
}
vrp.fields, vrp.experts = values(fields), values(experts)

local function has(flags, bit) return flags % (2 * bit) >= bit end

-- A Reader takes fields from `at` up to `stop`, and shows them under `tree`. The capture, `raw`, may
-- end sooner. A reader that cannot go on throws a fault, which `attempt` catches.

local MAX_COUNT = 0xffffffff

local Reader = {}
Reader.__index = Reader

local function new_reader(tvb, raw, at, stop, tree)
	return setmetatable({ tvb = tvb, raw = raw, at = at, stop = stop, tree = tree }, Reader)
end

local function check(ok, problem)
	if not ok then
		error({ expert = experts.malformed, text = problem })
	end
end

-- Returns the fault that work threw, if any.
local function attempt(work, ...)
	local ok, fault = pcall(work, ...)
	if not ok and type(fault) ~= "table" then
		error(fault, 0)
	end
	return not ok and fault or nil
end

function Reader:left() return self.stop - self.at end

-- Returns what was captured of the bytes from `from` up to the reader's place.
function Reader:since(from)
	local stop = math.min(self.at, #self.raw)
	if from >= stop then
		return self.tvb(0, 0)
	end
	return self.tvb(from, stop - from)
end

-- Passes over count bytes, which need not have been captured, and returns where they start.
function Reader:skip(count, name)
	check(count <= self:left(), name .. " is cut short")
	self.at = self.at + count
	return self.at - count
end

function Reader:take(count, name)
	local from = self:skip(count, name)
	if self.at > #self.raw then
		error({ expert = experts.uncaptured, text = "the rest was not captured" })
	end
	return from
end

function Reader:byte(name) return self.raw:byte(self:take(1, name) + 1) end

function Reader:show(name, from, value)
	self.tree:add(fields[name], self:since(from), value)
	return value
end

function Reader:u8(name) return self:show(name, self.at, self:byte(name)) end

function Reader:u32(name)
	local from = self:take(4, name)
	return self:show(name, from, math.floor(self:since(from):uint()))
end

function Reader:u64(name)
	local from = self:take(8, name)
	return self:show(name, from, self:since(from):uint64())
end

function Reader:bytes(name, count)
	local range = self:since(self:skip(count, name))
	if range:len() > 0 then
		self.tree:add(fields[name], range)
	end
end

-- Reads a var of at most `most` without showing it. Both are UInt64.
function Reader:var(name, most)
	local value = UInt64.new(0)
	for shift = 0, 63, 7 do
		local byte = self:byte(name)
		check(shift < 63 or byte == 0, name .. " is too large")
		value = value + UInt64.new(byte % 128):lshift(shift)
		if byte < 128 then
			break
		end
	end
	check(value <= most, name .. " is too large")
	return value
end

-- The same for plain numbers, below 2^32. From Lua 5.3 on, only an integer prints without ".0".
function Reader:small_var(name, most) return math.floor(self:var(name, UInt64.new(most)):lower()) end

function Reader:size(name, most) return self:show(name, self.at, self:small_var(name, most)) end

function Reader:counter(name) return self:show(name, self.at, self:var(name, MAX_COUNTER)) end

function Reader:micros(name) return self:show(name, self.at, self:var(name, MAX_MICROS)) end

-- Returns a reader of the next count bytes.
function Reader:part(count, name)
	return new_reader(self.tvb, self.raw, self:skip(count, name), self.at, self.tree)
end

-- Hands a body to read, if there is one for it, and skips what that leaves.
function Reader:body(read, ...)
	local body = self:part(self:small_var("a body's length", MAX_SIZE), "a body")
	local summary = read and read(body, ...)
	body:bytes("skipped", body:left())
	return summary
end

-- Has read show its fields under item, which starts at `from` and grows to cover them.
function Reader:under(item, from, read)
	local inner = new_reader(self.tvb, self.raw, self.at, self.stop, item)
	local summary = read(inner)
	self.at = inner.at
	item:set_len(self:since(from):len())
	return summary
end

local function range_text(start, stop) return "[" .. tostring(start) .. "," .. tostring(stop) .. ")" end

-- Terms. Each reader gets the frame's `size`, and notes what later fields depend on.

local term_readers = {
	Limits = function(r, frame)
		r:size("terms.per_frame", frame.size)
		r:size("terms.per_window", frame.size)
		r:size("terms.window", frame.size)
		check(r:size("terms.in_a_row", frame.size) > 0, "inARow is 0")
	end,
	Critical = function(r, frame)
		while r:left() > 0 do
			local start = r:show("terms.critical.start", r.at, frame.edge + r:small_var("skip", frame.size - frame.edge))
			frame.edge = r:show("terms.critical.end", r.at, start + r:small_var("length", frame.size - start))
			check(frame.edge > start, "a critical range is empty")
		end
	end,
	Order = function(r, frame)
		local sequence = r:counter("terms.sequence")
		r:show("terms.floor", r.at, sequence - r:var("behind", sequence))
		frame.has_order = true
	end,
	Lifetime = function(r) r:micros("terms.lifetime") end,
	Grace = function(r) r:micros("terms.grace") end,
	ParityWait = function(r) r:micros("terms.parity_wait") end,
	Age = function(r) r:micros("terms.age") end,
}

local function read_terms(r, fragment)
	local frame = { size = fragment.size, edge = 0, has_order = false }
	while r:left() > 0 do
		local from, tag = r.at, r:byte("a term")
		r:under(r.tree:add(fields.term, r:since(from), tag), from, function(term)
			check(term_names[tag] or tag >= OPTIONAL, "a term is reserved")
			term:body(term_readers[term_names[tag]], frame)
		end)
	end
	check(frame.has_order == fragment.ordered, "Order and Ordered disagree")
end

-- Records. Each reader returns its words for the Info column.

-- Reads a fragment up to its payload. The reader stands just after the flags.
local function read_fragment_header(r, flags)
	local fragment = { terms_size = 0, ordered = false, words = "" }
	for _, flag in ipairs(fragment_flags) do
		r.tree:add(fields[flag.name], r:since(r.at - 1))
		if flag.in_summary and has(flags, flag.bit) then
			fragment.words = fragment.words .. " " .. flag.label
		end
	end
	fragment.frame, fragment.size = r:counter("frame"), r:size("piece.size", MAX_SIZE)
	if has(flags, HAS_TERMS) then
		fragment.terms_size = r:size("piece.terms_size", MAX_TERMS)
	end
	if has(flags, HAS_CHANNEL) then
		local from, channel_order = r.at, r:small_var("channelOrder", 2 * MAX_CHANNEL + 1)
		fragment.words = " channel=" .. r:show("channel", from, math.floor(channel_order / 2)) .. fragment.words
		fragment.ordered = r:show("piece.ordered", from, has(channel_order, 1))
	end
	fragment.total = fragment.terms_size + fragment.size
	fragment.position = r:size("piece.position", fragment.total)
	if has(flags, LAST) then
		fragment.length = r:left()
		r.tree:add(fields["piece.length"], r:since(r.at), fragment.length):set_generated()
	else
		fragment.length = r:size("piece.length", MAX_SIZE)
	end
	check(fragment.length <= r:left(), "the payload is cut short")
	check(fragment.position + fragment.length <= fragment.total, "the payload passes the frame's end")
	check(fragment.length == 0 or not has(flags, ASK), "Ask has a payload")
	return fragment
end

local function read_fragment(r, flags)
	local fragment = read_fragment_header(r, flags)
	local of_terms = math.min(math.max(fragment.terms_size - fragment.position, 0), fragment.length)
	if of_terms < fragment.terms_size then
		r:bytes("terms.part", of_terms)
	else
		-- Bad terms cost their frame, and leave the packet sound.
		local fault = attempt(read_terms, r:part(of_terms, "the terms"), fragment)
		if fault and fault.expert == experts.uncaptured then
			error(fault)
		elseif fault then
			r.tree:add_proto_expert_info(experts.bad_terms, "Malformed terms: " .. fault.text)
			fragment.words = fragment.words .. " [malformed terms]"
		end
	end
	r:bytes("piece.data", fragment.length - of_terms)
	local start = math.max(fragment.position - fragment.terms_size, 0)
	local range = range_text(start, start + fragment.length - of_terms)
	return "frame=" .. tostring(fragment.frame) .. " " .. range .. "/" .. fragment.size .. fragment.words
end

local function read_parity(r)
	local data, count, index = r:u8("parity.data"), r:u8("parity.count"), r:u8("parity.index")
	check(data >= 1 and data <= MAX_SHARDS and count <= MAX_SHARDS and index < count, "the shards are out of bounds")
	local block, flags = r:size("parity.block", MAX_SIZE), r:byte("the piece")
	check(flags >= FRAGMENT, "parity lacks its piece")
	local fragment = read_fragment_header(r, flags)
	check(fragment.length > 0, "the shard is empty")
	check(fragment.position == 0, "parity has a position")
	check(not has(flags, REPAIR) and not has(flags, END), "parity has Repair or End")
	check(block * data * fragment.length < fragment.total, "the block does not exist")
	r:bytes("parity.shard", fragment.length)
	return "frame=" .. tostring(fragment.frame) .. " block=" .. block .. " index=" .. index
end

-- Reads the fields after the ranges. Malformed ones are no fault, since version 1 allows any bytes there.
local function read_ack_fields(r)
	while r:left() > 0 do
		local from, tag = r.at, r:byte("a field")
		local body = r:part(r:small_var("a field's length", MAX_SIZE), "a field")
		if tag == 0 then
			attempt(function()
				local ect, ce = body:small_var("ect", MAX_COUNT), body:small_var("ce", MAX_COUNT)
				r:show("ack.ect", from, ect)
				r:show("ack.ce", from, ce)
			end)
		elseif tag == 1 and body:left() > 0 then
			body:u8("ack.flood_loss")
		end
	end
end

local function read_ack(r)
	r:micros("ack.delay")
	r:u32("ack.arrived_at")
	r:micros("ack.reordering")
	r:micros("ack.pair_gap")
	local count = r:size("ack.count", MAX_ACK_RANGES)
	check(count > 0, "an Ack has no span")
	local function step_down(name, edge)
		local lower = edge - r:var(name, edge)
		check(lower < edge, name .. " is 0")
		return lower
	end
	local start, newest
	for _ = 1, count do
		local stop = start and r:show("ack.end", r.at, step_down("a gap", start)) or r:counter("ack.end")
		start = r:show("ack.start", r.at, step_down("a span's length", stop))
		newest = newest or range_text(start, stop)
	end
	attempt(read_ack_fields, r)
	return count > 1 and newest .. " +" .. (count - 1) or newest
end

local function read_reason(r)
	local reason = r:u8("reason")
	return "(" .. (reason_names[reason] or "reason " .. reason) .. ")"
end

local function read_frame(r) return "frame=" .. tostring(r:counter("frame")) end

local function read_range(r)
	local frame, start = read_frame(r), r:size("start", MAX_SIZE)
	return frame .. " " .. range_text(start, start + r:size("length", MAX_SIZE - start))
end

local function read_token(r) r:u64("token") end

local body_readers = {
	Ack = read_ack, Parity = read_parity, Request = read_range, Hole = read_range, Wait = read_frame,
	Cancel = read_frame, Challenge = read_token, Response = read_token,
	Delivered = function(r)
		local frame, lost = read_frame(r), r:size("lost", MAX_SIZE)
		r:size("recovered", MAX_SIZE)
		local more = r:u8("more")
		return frame .. (more > 0 and " +" .. more or "") .. (lost > 0 and " lost=" .. lost or "")
	end,
	Go = function(r)
		local frame = read_frame(r)
		return r:show("waited", r.at, has(r:byte("flags"), 1)) and frame .. " Waited" or frame
	end,
	Refuse = function(r)
		local words = read_frame(r) .. " " .. read_reason(r)
		r:counter("limit")
		return words
	end,
	Floor = function(r)
		local floor = r:counter("floor")
		return tostring(floor) .. " channel=" .. r:size("channel", MAX_CHANNEL)
	end,
}

-- A malformed list counts as empty, and leaves its packet sound.
function body_readers.Extensions(r)
	local tags = {}
	local fault = attempt(function()
		while r:left() > 0 do
			tags[#tags + 1] = r:u8("extension")
			r:body()
		end
	end)
	return fault and "[malformed list]" or "(" .. table.concat(tags, " ") .. ")"
end

local function read_record(r)
	local from, first = r.at, r:byte("a record")
	local kind = math.min(first, FRAGMENT)
	local name, item = record_names[kind], r.tree:add(fields.record, r:since(from), kind)
	local words = r:under(item, from, function(record)
		if kind == PADDING then
			return record:bytes("padding", record:left())
		elseif kind == FRAGMENT then
			return read_fragment(record, first)
		end
		check(name or kind >= OPTIONAL, "a record is reserved")
		return record:body(body_readers[name])
	end)
	local summary = (name or "Optional " .. kind) .. (words and " " .. words or "")
	item:set_text(summary)
	return summary
end

-- Packets.

local connection_ids = {} -- of the sessions in this capture, by their eight bytes

function vrp.init() connection_ids = {} end

local function read_connection_id(r, name)
	r:u64(name)
	connection_ids[r.raw:sub(r.at - 7, r.at)] = true
end

-- The reader stands just after the source.
local function check_source(r) check(r.raw:sub(r.at - 7, r.at) ~= ("\0"):rep(8), "the source is 0") end

local IDENTITY_MARK, COOKIE_SIZE, PREVIOUS_SIZE = "vrpi", 8, 8

-- The reader stands just after a Hello's ephemeral key.
local function is_identified(r)
	local mark_at = r.at + KEY_SIZE
	return r:left() >= KEY_SIZE + #IDENTITY_MARK + PREVIOUS_SIZE + COOKIE_SIZE
		and r.raw:sub(mark_at + 1, mark_at + #IDENTITY_MARK) == IDENTITY_MARK
end

local function read_identified(r)
	r:bytes("identity", KEY_SIZE)
	r:bytes("payload", r:left() - COOKIE_SIZE)
	r:bytes("cookie", COOKIE_SIZE)
end

local function read_encrypted(r, least)
	check(r:left() >= least + TAG_SIZE, "the ciphertext is cut short")
	r:bytes("ciphertext", r:left() - TAG_SIZE)
	r:bytes("tag", TAG_SIZE)
end

local function is_opening(kind) return kind == OPEN or kind == HELLO end

-- Adds to words as it goes, so that a fault leaves what came before it.
local function read_packet(r, words)
	local from, first = r.at, r:byte("the header")
	local version, kind = r:show("version", from, math.floor(first / 16)), first % 16
	local has_path = kind == WITH_PATH + DATA or kind >= WITH_PATH + SEALED
	kind = has_path and kind - WITH_PATH or kind
	kind = r:show("type", from, kind == SEALED + 1 and SEALED or kind)
	if is_opening(kind) then
		check(r:since(r:take(#MAGIC, "the magic")):raw() == MAGIC, "the magic is wrong")
		read_connection_id(r, "source")
		if version ~= VERSION then
			error({ expert = experts.other_version, text = "version " .. version .. " is not known" })
		end
		check_source(r)
	end
	check(version == VERSION, "the version is not 1")
	check(type_names[kind], "the type is reserved")
	words[1] = type_names[kind]
	if not is_opening(kind) then
		read_connection_id(r, "destination")
	end

	if kind == HELLO or kind == WELCOME then
		r:bytes("ephemeral", KEY_SIZE)
		if kind == HELLO and is_identified(r) then
			words[1] = "Hello with an identity"
			return read_identified(r)
		end
		return read_encrypted(r, kind == HELLO and 8 or 10)
	elseif kind == RESET then
		words[1] = words[1] .. " " .. read_reason(r)
		r:micros("age")
		r:counter("limit")
		return r:bytes("skipped", r:left())
	elseif kind == ACCEPT then
		read_connection_id(r, "source")
		check_source(r)
	end
	words[1] = words[1] .. " " .. r:u32("number")
	if has_path then
		local at, byte = r.at, r:byte("the path")
		check(byte > 0 and byte < 64, "the path byte is reserved")
		words[1] = words[1] .. " path=" .. r:show("path", at, byte % 16)
		r:show("rank", at, math.floor(byte / 16))
	end
	if kind == SEALED then
		words[1] = words[1] .. " phase=" .. r:show("phase", from, first % 2)
		return read_encrypted(r, 0)
	elseif kind == OPEN then
		r:micros("age")
	end
	while r:left() > 0 do
		words[#words + 1] = read_record(r)
	end
end

-- Shows the packet from `at` up to `stop`, and returns its summary.
local function show_packet(tvb, raw, at, stop, tree)
	local item, words = tree:add(vrp, tvb(at, math.min(stop, #raw) - at)), {}
	local fault = attempt(read_packet, new_reader(tvb, raw, at, stop, item), words)
	if fault then
		local text = fault.expert == experts.malformed and "malformed: " .. fault.text or fault.text
		item:add_proto_expert_info(fault.expert, text)
		words[#words + 1] = "[" .. text .. "]"
	end
	item:append_text(", " .. words[1])
	return table.concat(words, ", ")
end

-- Where a header's first connection ID and its number start, from 0.
local connection_id_at = { [DATA] = 1, [OPEN] = 4, [ACCEPT] = 1, [RESET] = 1, [HELLO] = 4, [WELCOME] = 1, [SEALED] = 1, [SEALED + 1] = 1 }
local number_at = { [DATA] = 9, [OPEN] = 12, [ACCEPT] = 17, [SEALED] = 9, [SEALED + 1] = 9 }

-- Returns the type and the first connection ID of the packet that starts at `at`, if it looks like one of ours.
local function peek(raw, at)
	local kind = (raw:byte(at + 1) or 0) - 16 * VERSION
	if kind == WITH_PATH + DATA or kind >= WITH_PATH + SEALED and kind < 16 then
		kind = kind - WITH_PATH
	end
	local from = connection_id_at[kind]
	if from and at + from + 8 <= #raw then
		return kind, raw:sub(at + from + 1, at + from + 8)
	end
end

-- Offload joins packets of one size, and the capture does not say which. It shows where the header
-- comes again with the same connection ID. The number must follow closely too, since a frame may well
-- carry a capture of earlier packets. Only a lone Challenge is sent out of turn.
local function joined_size(tvb, raw)
	local kind, connection_id = peek(raw, 0)
	local found = kind and raw:find(connection_id, connection_id_at[kind] + 9, true)
	if not found then
		return nil
	end
	local size, number = found - 1 - connection_id_at[kind], number_at[kind]
	local left = #raw - size
	if math.min(peek(raw, size) or -1, SEALED) ~= math.min(kind, SEALED) then
		return nil
	elseif not number or left == CHALLENGE_PACKET_SIZE + (kind >= SEALED and TAG_SIZE or 0) then
		return size
	end
	local follows = left >= number + 4 and (tvb(size + number, 4):uint() - tvb(number, 4):uint()) % TWO_32 <= MAX_JOINED
	return follows and size or nil
end

local function dissect(tvb, pinfo, tree)
	if tvb:len() == 0 then
		return 0
	end
	local raw, length = tvb:raw(), tvb:reported_len()
	local size = vrp.prefs.split and joined_size(tvb, raw) or length
	local summary = show_packet(tvb, raw, 0, size, tree)
	for at = size, #raw - 1, size do
		show_packet(tvb, raw, at, math.min(at + size, length), tree)
	end
	pinfo.cols.protocol:set("VRP")
	pinfo.cols.info:set(size < length and math.ceil(length / size) .. " joined: " .. summary or summary)
	return #raw
end

vrp.dissector = dissect

-- Only an opening packet has a signature. Any other must name a session that has been seen, which
-- follows a peer to a new address.
vrp:register_heuristic("udp", function(tvb, pinfo, tree)
	if tvb:len() == 0 then
		return false
	end
	local head = tvb:raw(0, math.min(tvb:len(), 12))
	local kind, connection_id = peek(head, 0)
	if not (is_opening(kind) and head:sub(2, 4) == MAGIC or kind and connection_ids[connection_id] and connection_id:find("[^\0]")) then
		return false
	end
	pinfo.conversation = vrp
	dissect(tvb, pinfo, tree)
	return true
end)

local udp_ports, our_ports = DissectorTable.get("udp.port"), ""
udp_ports:add_for_decode_as(vrp)

function vrp.prefs_changed()
	if our_ports ~= "" then
		udp_ports:remove(our_ports, vrp)
	end
	our_ports = tostring(vrp.prefs.ports)
	if our_ports ~= "" then
		udp_ports:add(our_ports, vrp)
	end
end
