"""Send a tour of commands to the server on a Unix socket."""

import os
import socket
import sys
import time

while not os.path.exists(sys.argv[1]):
    time.sleep(0.2)
client = socket.socket(socket.AF_UNIX)
client.connect(sys.argv[1])
TOUR = f"""\
set a 1; incr a; append a x; getrange a 0 1; setex t 100 v; mget a t; expire a 50; ttl a; setbit b 70 1
bitcount b; rpush l a b c {'x' * 9000}; linsert l before b z; lrange l 0 -1; lmove l m left right; lrem l 1 z
sort l alpha; blpop l 1; sadd s 1 2 3; sadd s x; sadd u 2 x; sinterstore v s u; sunion s u; spop s
hset h f v g {'y' * 99}; hgetall h; hincrby h n 2; hscan h 0; zadd z 1 a 2 b; zadd z 3 {'w' * 99}
zrange z 0 -1 withscores; zunionstore y 2 z u; zrangebyscore z 1 2; zrem z a; geoadd g 13 38 p
geosearch g fromlonlat 13 38 byradius 9 km; xadd x * k v; xadd x * k w; xgroup create x g 0
xreadgroup group g c streams x >; xrange x - +; pfadd p a b; pfcount p; multi; set c 2; get c; exec; watch c
keys *; scan 0; rename c d; copy h i; dump z; type z; object encoding z
eval "local t={{}} for i=1,9 do t[i]=redis.call('incr','n')..'x' end return cjson.encode(t)" 0
config get max*; config set maxmemory 0; acl setuser u on ~k* +get; acl list; client list; info everything
command info get; slowlog get; save; debug reload; memory usage z; del z h l; publish c m; subscribe c
unsubscribe; flushall; shutdown nosave"""
for command in TOUR.replace("\n", "; ").split("; "):
    client.sendall(command.encode() + b"\r\n")
    client.recv(1 << 20)
    time.sleep(0.02)
