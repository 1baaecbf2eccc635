/* As much of libcurl's and libevent's interfaces as the case needs. */
void *curl_easy_init(void);
int curl_easy_setopt(void *handle, int option, ...);
int curl_easy_getinfo(void *handle, int info, ...);
int curl_easy_perform(void *handle);
enum { CURLOPT_WRITEDATA, CURLOPT_WRITEFUNCTION, CURLOPT_PRIVATE, CURLINFO_PRIVATE };

struct bufferevent;
typedef void bufferevent_data_cb(struct bufferevent *, void *);
struct bufferevent *bufferevent_new(int, bufferevent_data_cb *, bufferevent_data_cb *, void *, void *);
int event_dispatch(void);
